"""The best rank weights for a sample, proved by branch and bound."""
