"""In: expressions, and kernels written in Python.
Out: machine code, kept on disk.
"""
