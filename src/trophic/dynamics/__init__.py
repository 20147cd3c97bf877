"""Trajectories, steady states, cycles and manifolds. Internal."""
