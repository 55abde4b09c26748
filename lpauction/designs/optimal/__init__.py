"""The family "optimal"."""
