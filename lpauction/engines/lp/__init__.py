"""The engine that solves the explicit models."""
