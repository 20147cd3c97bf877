"""In: model text.
Out: a `Model`, whose `anatomy` the other layers compute with.
"""
