"""In: an R script for Grind, deSolve or phaseR.
Out: a `Model`.
"""
