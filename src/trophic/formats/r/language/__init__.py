"""In: the text of R code.
Out: its values, whose numbers are expressions. Nothing is run.
"""
