"""In: an XPPAUT file.
Out: a `Model`.
"""
