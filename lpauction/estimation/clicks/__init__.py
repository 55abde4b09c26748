"""Click rates, from a log of impressions."""
