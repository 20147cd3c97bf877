"""Seeded models, in plain units for the oracle and in disguise for trophic."""
