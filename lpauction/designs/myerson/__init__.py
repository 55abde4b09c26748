"""The family "myerson"."""
