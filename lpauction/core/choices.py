"""The names that users choose among. It imports nothing, so that ``--help`` stays fast."""

SOLVERS = {"highs": "HiGHS", "cbc": "CBC"}
"""Each solver's adapter in ``solvers/adapters/``, and what reports call it."""

ENGINES = ("fast", *SOLVERS)
FAMILIES = ("reserves", "rank", "rank-reserve", "myerson", "affine", "posted-prices", "optimal")
METHODS = ("search", "mip", "exact")
HOLDOUTS = ("time", "random")
INCENTIVES = ("dominant", "bayesian")
