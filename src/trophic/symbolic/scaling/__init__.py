"""In: a model.
Out: the changes of units that leave it as it is, and the smaller model that they give.
"""
