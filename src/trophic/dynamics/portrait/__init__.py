"""In: the findings of an analysis.
Out: a `PhasePlane`.
"""
