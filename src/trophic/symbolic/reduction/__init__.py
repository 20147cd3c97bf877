"""In: a reaction scheme or a matrix of attack rates.
Out: simpler models, and food webs.
"""
