"""In: a table of feeding trials.
Out: `Fits` of functional responses.
"""
