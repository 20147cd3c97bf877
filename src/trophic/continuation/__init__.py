"""In: equations with one unknown too many, and a solution.
Out: the curve of solutions through it, and the zeros of test functions along that.
"""
