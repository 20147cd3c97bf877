"""Sweeps and stochastic runs. Internal."""
