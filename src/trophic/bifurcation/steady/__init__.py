"""In: steady states found across a parameter's range.
Out: their branches and bifurcations.
"""
