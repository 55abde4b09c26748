"""Models of the bids in a log."""
