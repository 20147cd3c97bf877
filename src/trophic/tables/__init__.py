"""In: a spreadsheet, text file or DataFrame as people save it.
Out: a table of named columns.
"""
