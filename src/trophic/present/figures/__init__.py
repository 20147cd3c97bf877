"""In: a result; each kind has a module here.
Out: a Matplotlib figure.
"""
