"""The family "posted-prices"."""
