"""The best Bayesian mechanism by column generation, where the explicit model is too large."""
