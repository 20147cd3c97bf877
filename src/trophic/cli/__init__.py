"""The command line. Each command imports its numerics only when it runs."""
