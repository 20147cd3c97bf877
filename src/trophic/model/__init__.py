"""From text to a symbolic model. Internal: import from `trophic` itself."""
