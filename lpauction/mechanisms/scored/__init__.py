"""Mechanisms that score bids, allocate by score, and charge by thresholds."""
