"""In: scripts that repeat published results.
Out: a `Gallery`, with each claim checked.
"""
