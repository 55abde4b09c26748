"""Bidders who scale their bids to keep a budget, or a target for return on spend."""
