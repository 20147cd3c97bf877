"""In: a model and tables of time series.
Out: a `Calibration`.
"""
