"""Formulas, global theorems and model reduction. Internal."""
