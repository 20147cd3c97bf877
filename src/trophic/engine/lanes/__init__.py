"""In: smooth equations and many starts or parameter values.
Out: a summary of each run.
"""
