"""In: a model.
Out: where its trajectories end up, and what else they do.
"""
