"""How bids follow from values, under a given mechanism."""
