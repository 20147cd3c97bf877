"""In: a catalogue name, or a file of ours or of another tool.
Out: a `Model`, or a converted file.
"""
