"""In: a model with noise or reactions.
Out: an `Ensemble` of stochastic replicates.
"""
