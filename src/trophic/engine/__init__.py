"""Code generation, steppers and interval arithmetic. Internal."""
