"""In: a model, a grid of values and a measure.
Out: a `Sweep`.
"""
