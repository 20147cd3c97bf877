"""In: a model with delays, and one range or two.
Out: its steady states, Hopf points and cycles, and curves of its bifurcations.
"""
