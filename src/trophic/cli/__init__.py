"""In: the words of a command line.
Out: printed results, files and an exit status.
"""
