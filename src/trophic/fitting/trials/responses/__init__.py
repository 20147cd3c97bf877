"""In: names from the library, formulas and effects, as the user wrote them.
Out: each `Curve` and `Effect`, ready for fitting.
"""
