"""Stochastic models whose laws can be computed without random numbers, and the judge of runs."""
