"""The rows of `fit`, `calibrate` and `predict`: simulated data, and judges of their statistics."""
