"""In: fitted responses and a model to hold them.
Out: a `Prediction`.
"""
