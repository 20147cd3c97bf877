"""In: a `Model` and the ranges of one or two parameters.
Out: a `Diagram`.
"""
