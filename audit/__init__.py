"""In: seeds. Out: how many of trophic's answers are right, incomplete or wrong.
Only `asking` imports trophic. A judge sees the JSON of an answer, and shares no code with it.
"""
