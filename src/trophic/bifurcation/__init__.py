"""Continuation and the automatic diagram. Internal."""
