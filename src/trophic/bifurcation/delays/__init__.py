"""In: a model with delays and one range.
Out: a `Diagram` of steady states and Hopf points.
"""
