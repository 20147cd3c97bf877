"""In: a flow, and a near return or a planar steady state.
Out: periodic orbits.
"""
