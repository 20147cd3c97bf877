"""In: the equations of a resource and its consumer.
Out: a verdict, with each hypothesis.
"""
