"""In: a model that does not depend on time.
Out: its steady states, with their stability.
"""
