"""In: a `Model`.
Out: a `Flow`, whose trajectories can be run one at a time or in lanes.
"""
