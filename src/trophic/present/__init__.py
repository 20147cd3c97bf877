"""In: any result.
Out: text, figures, reports and files.
"""
