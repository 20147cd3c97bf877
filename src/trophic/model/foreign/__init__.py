"""Other tools' files: XPPAUT and R. They are parsed, never run."""
