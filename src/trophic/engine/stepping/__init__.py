"""In: compiled rates and a state.
Out: the state at a later time, and why the run stopped.
"""
