"""In: tables of data.
Out: estimates, with their uncertainty.
"""
