"""Models that choose a mechanism."""
