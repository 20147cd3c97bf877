"""In: equations and a box.
Out: enclosures of every root in the box.
"""
