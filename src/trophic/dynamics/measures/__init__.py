"""In: the steady states, cycles and attractors that a search found.
Out: the same, with means, lags, invasion rates, resilience and elasticities.
"""
