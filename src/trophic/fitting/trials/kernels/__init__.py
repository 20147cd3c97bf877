"""In: cells of trials, and a compiled response.
Out: the likelihood with its gradient, and the top of a hill on it.
"""
