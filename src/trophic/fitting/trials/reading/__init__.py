"""In: a table, and which of its columns mean what.
Out: the `Design`, and the `Trials` of each group.
"""
