"""In: a model's system and values.
Out: LaTeX, or the text of an XPPAUT file.
"""
