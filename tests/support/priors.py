"""Short ways to declare priors."""

from lpauction.mechanisms.schema.fields import Fields
from lpauction.mechanisms.schema.priors import parse_prior


def prior(given=None, **keys):
    return parse_prior(Fields({"prior": keys if given is None else given}, "m.toml"), "prior")


def uniform(share, low, high):
    return {"share": share, "family": "uniform", "loc": low, "scale": high - low}
