"""In: a `Model`, then requests from a browser.
Out: a live page, served on this computer.
"""
