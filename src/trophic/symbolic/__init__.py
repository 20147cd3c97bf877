"""In: a `Model`.
Out: a `Theory` or a `Derivation`, worked out with SymPy.
"""
