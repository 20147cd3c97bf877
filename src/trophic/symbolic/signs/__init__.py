"""In: an expression of one symbol and an interval.
Out: a proved chart of its signs.
"""
