"""Signs of expressions over intervals, established exactly or by interval arithmetic."""
