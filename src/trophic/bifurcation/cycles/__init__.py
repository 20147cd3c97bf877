"""In: Hopf points, and cycles found by search.
Out: branches of cycles and their bifurcations.
"""
