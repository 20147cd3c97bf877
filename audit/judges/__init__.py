"""The cases and judges of the commands that take a model alone."""
