"""Mechanisms that look their outcomes up in a table over finite types."""
