import pickle
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import tomli_w
from scipy import stats

from lpauction.core.errors import InputError
from support.priors import prior, uniform


@pytest.mark.parametrize(
    "keys",
    [
        {"family": "gamma", "a": 5, "scale": 0.1},
        {"family": "truncnorm", "a": 0, "b": np.inf},
        {"mixture": [uniform(0.3333333, 0, 3), uniform(0.6666666, 3, 8), uniform(0, 0, 1)]},
        {"values": [3, 1, 2], "probabilities": [0.3333333] * 3},
        {"samples": [1, 2, 2, 5, 0.1, 9, 4]},
    ],
)
def test_a_prior_survives_toml_and_pickle(keys):
    original = prior(keys)
    saved = tomllib.loads(tomli_w.dumps(original.to_dict()))
    for copy in (prior(saved), pickle.loads(pickle.dumps(original))):
        assert copy == original != prior(family="expon")
        assert hash(copy) == hash(original)
        assert copy.curve is original.curve
    assert len(repr(original)) < 80
    with pytest.raises(AttributeError):
        original.reserve = 1


def test_a_frozen_distribution_is_its_declaration():
    assert prior(stats.gamma(5, 0, 2)) == prior(family="gamma", a=5, scale=2)
    assert prior(prior(stats.expon)) == prior(family="expon", loc=0)


def test_other_scipy_objects_work_but_cannot_be_saved():
    histogram = prior(stats.rv_histogram(([3, 1], [0, 3, 8]), density=False))
    assert histogram.flats[0].level == pytest.approx(3 - np.sqrt(5))
    assert pickle.loads(pickle.dumps(histogram)) == histogram
    with pytest.raises(InputError, match="Python object"):
        histogram.to_dict()


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs scipy 1.15")
def test_a_random_variable_object_works():
    assert prior(stats.Normal(mu=3)).reserve == pytest.approx(prior(stats.norm(3)).reserve)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"family": "gama"}, 'prior.family: .*Did you mean "gamma"'),
        ({"family": "describe"}, "not a continuous distribution"),
        ({"family": "rv_histogram"}, "not a continuous distribution"),
        ({"family": "poisson", "mu": 1}, "is discrete"),
        ({"family": "gamma"}, "prior.a is missing"),
        ({"family": "gamma", "a": -1}, "out of range"),
        ({"family": "gamma", "a": "5"}, "without quotes"),
        ({"family": "gamma", "a": 5, "scal": 2}, 'Did you mean "scale"'),
        ({"family": "expon", "scale": 0}, "prior.scale is 0"),
        ({"family": "uniform", "loc": -3}, "no probability above 0"),
        ({"family": "levy_stable", "alpha": 1.8, "beta": 0}, "too slowly"),
        ({"famly": "expon"}, 'Did you mean "family"'),
        ({}, "is empty"),
        ({"values": [1, 2]}, "probabilities is missing"),
        ({"values": [1, 2], "probabilities": [1]}, "one probability for each"),
        ({"values": [1, 2], "probabilities": [0.5, 0.4]}, "add up to 0.9"),
        ({"samples": np.array([1, np.nan])}, "hold nan"),
        ({"samples": []}, "list of numbers"),
        ({"mixture": [uniform(0.5, 0, 1)]}, "add up to 0.5"),
        ({"mixture": [{"family": "expon"}]}, r"mixture\[1\].share is missing"),
        ({"mixture": [{"share": 1, "values": [1]}]}, "only continuous"),
        ("gamma", "Give { family"),
        (stats.poisson(3), "Give { family"),
        (stats.gamma, "lacks a"),
        (stats.gamma([1, 2]), "arrays"),
    ],
)
def test_bad_priors_are_refused_by_place(given, message):
    with pytest.raises(InputError, match=rf"^m\.toml, .*{message}"):
        prior(given)


def test_a_discrete_prior_does_not_import_scipy_stats():
    script = (
        "import sys; from lpauction.mechanisms.schema.priors import Fields, parse_prior;"
        "parse_prior(Fields({'p': {'samples': [1, 1, 2, 9]}}, 'm'), 'p');"
        "sys.exit('scipy.stats' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
