"""In: model text.
Out: statements, and expressions with every name resolved.
"""
