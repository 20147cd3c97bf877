"""In: a result; each kind has a module here.
Out: blocks for the terminal and the report.
"""
