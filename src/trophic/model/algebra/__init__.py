"""In: expressions.
Out: their values, derivatives, factors, terms and text.
"""
