"""Models of one auction."""
