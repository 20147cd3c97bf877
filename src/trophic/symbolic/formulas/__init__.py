"""In: a model and its steady states.
Out: formulas as text, LaTeX and SymPy.
"""
