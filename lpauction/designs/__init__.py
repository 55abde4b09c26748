"""Which rule should we run? Choosing a mechanism from a sample of auctions."""
