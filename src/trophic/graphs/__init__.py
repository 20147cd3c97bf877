"""`curve`. In come formulas and a range; out go their values.

Nothing is compiled or integrated here.
"""
