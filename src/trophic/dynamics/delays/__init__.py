"""Equations with constant delays: their trajectories and their characteristic roots."""
