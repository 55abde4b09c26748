"""Whole jobs, which span the layers below."""
