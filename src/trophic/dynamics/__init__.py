"""In: a `Model`.
Out: a `Simulation`, an `Analysis` or a `ReturnMap`.
"""
