"""In: seeds. Out: how many of trophic's answers are right, incomplete or silently wrong.
Only `judges` imports trophic, so the oracle shares no code with what it checks.
"""
