"""In: a model and two ranges.
Out: a `Diagram` of curves and regions.
"""
