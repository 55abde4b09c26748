"""What a rule that was measured on held-out auctions can be expected to do next."""
