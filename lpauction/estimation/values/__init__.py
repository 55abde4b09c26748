"""Bounds on values, from bids made under GSP."""
