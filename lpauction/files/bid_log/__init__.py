"""The steps from the cells of a bid log to its auctions."""
