"""In: a model with constant delays.
Out: its trajectories and characteristic roots.
"""
