"""In: a map, or a model that is forced or pulsed, which is a map from one period to the next.
Out: branches of its fixed and periodic points, and curves of their bifurcations.
"""
