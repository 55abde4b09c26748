"""Distributions of values, and their ironed virtual values."""
