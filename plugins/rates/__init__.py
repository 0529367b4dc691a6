"""Rate profiles."""
