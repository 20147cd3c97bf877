"""The gallery of published results. Internal."""
