import numpy as np
import pytest
from scipy import special, stats

from lpauction.core.errors import InputError
from support.priors import prior, uniform


def gamma_markdown(x):
    return 1 + 4 / x + 12 / x**2 + 24 / x**3 + 24 / x**4


def normal_markdown(x):
    return np.sqrt(np.pi / 2) * special.erfcx(x / np.sqrt(2))


CLOSED_FORMS = [
    ({"family": "gamma", "a": 5}, gamma_markdown),
    ({"family": "expon"}, np.ones_like),
    ({"family": "lognorm", "s": 1}, lambda x: x * normal_markdown(np.log(x))),
    ({"family": "weibull_min", "c": 3}, lambda x: 1 / (3 * x**2)),
    ({"family": "weibull_min", "c": 0.5}, lambda x: 2 * np.sqrt(x)),
    ({"family": "truncnorm", "a": 0, "b": np.inf}, normal_markdown),
    ({"family": "norm"}, normal_markdown),
    ({"family": "pareto", "b": 2.5}, lambda x: x / 2.5),
]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e15])
@pytest.mark.parametrize(("keys", "markdown"), CLOSED_FORMS)
def test_closed_forms_hold_far_into_the_tail(keys, markdown, scale):
    found = prior(**keys, scale=scale)
    x = np.r_[np.geomspace(found.reserve / scale, 1e6, 3000), 200, 1000]
    exact = x - markdown(x)
    assert np.abs((found.ironed(x * scale) / scale - exact) / x).max() < 2e-10
    assert np.abs((found.virtual_value(x * scale) / scale - exact) / x).max() < 1e-11
    assert found.inverse(exact * scale) / scale == pytest.approx(x, rel=2e-10)


def test_gamma_has_the_known_reserve_and_a_deep_start():
    found = prior(family="gamma", a=5)
    assert found.reserve == pytest.approx(3.6395, abs=5e-5)
    assert found.flats == ()
    assert found.curve.levels[0] < -1e11
    assert len(found.curve.bids) < 4000


def test_two_uniforms_are_ironed_between_the_known_ends():
    found = prior(mixture=[uniform(0.75, 0, 3), uniform(0.25, 3, 8)])
    root = np.sqrt(5)
    assert found.reserve == pytest.approx(2, rel=1e-14)
    (flat,) = found.flats
    assert flat == pytest.approx(((7 - root) / 2, (11 - root) / 2, 3 - root), rel=1e-13)
    assert found.inverse(flat.level) == flat.low
    assert found.inverse(flat.level, side="high") == flat.high
    assert found.ironed([flat.low, 3, 4]).tolist() == [flat.level] * 3
    assert found.ironed([8, 20]).tolist() == [8, 20]


def test_example_3_with_rate_12():
    tail = {"share": 0.25, "family": "expon", "loc": 0.25, "scale": 1 / 12}
    found = prior(mixture=[uniform(0.75, 0, 0.25), tail])
    assert found.inverse([0, 4 / 17, 6 / 17]) == pytest.approx([1 / 6, 65 / 204, 89 / 204], 1e-13)
    assert found.flats == ()


def normal(share, mean, deviation):
    return {"share": share, "family": "norm", "loc": mean, "scale": deviation}


@pytest.mark.parametrize(
    "parts",
    [
        [uniform(0.5, 0, 1), uniform(0.5, 2, 3)],
        [uniform(0.9, 1, 2), uniform(0.05, 3, 3.5), uniform(0.05, 9, 9.01)],
        [uniform(0.2, 0, 4), uniform(0.8, 4, 5)],
        [uniform(0.999, 0, 10), uniform(0.001, 6, 6.0001)],
        [uniform(0.5, 0.1, 0.1 + 0.2), uniform(0.5, 0.3, 0.4)],
        [normal(0.9, 1, 0.01), normal(0.1, 5, 0.01)],
        [normal(0.6, 0, 1), normal(0.3, 4, 0.5), {"share": 0.1, "family": "pareto", "b": 3}],
        [{"share": 1, "family": "beta", "a": 0.5, "b": 0.5}],
        [{"share": 1, "family": "gamma", "a": 0.3}],
        [{"share": 1, "family": "dweibull", "c": 2, "loc": 3}],
        [{"share": 1, "family": "triang", "c": 0.7, "scale": 5}],
    ],
)
def test_the_inverse_is_the_best_posted_price_at_every_cost(parts):
    def survival(x):
        shapes = [{k: v for k, v in p.items() if k not in ("share", "family")} for p in parts]
        return sum(
            part["share"] * getattr(stats, part["family"]).sf(x, **keys)
            for part, keys in zip(parts, shapes, strict=True)
        )

    found = prior(mixture=parts)
    prices = np.linspace(0, 12, 24_001)
    sold = survival(prices)
    costs = np.r_[np.linspace(-6, 10, 161), [flat.level for flat in found.flats]]
    best = np.array([((prices - cost) * sold).max() for cost in costs])
    for side in ("low", "high"):
        chosen = found.inverse(costs, side=side)
        assert ((chosen - costs) * survival(chosen) >= best - 1e-11).all()


def test_ironing_reaches_the_bottom_and_spans_a_gap():
    found = prior(mixture=[uniform(0.5, 1, 2), uniform(0.5, 7, 8)])
    assert found.flats == (pytest.approx((1, 7, -5)),)
    assert found.ironed([0.99, 1, 4, 7]) == pytest.approx([-np.inf, -5, -5, 6])
    assert found.virtual_value(4) == -np.inf
    assert found.reserve == 7


def test_of_two_equally_good_prices_the_reserve_is_the_lower():
    found = prior(mixture=[uniform(2 / 3, 0.1, 0.11), uniform(1 / 3, 0.3, 0.31)])
    assert (found.reserve, found.inverse(0, side="high")) == (0.1, 0.3)


def test_a_tail_that_scipy_takes_by_subtraction_is_still_right():
    class Subtracting(stats.rv_continuous):
        def _pdf(self, x):
            return x * np.exp(-x)

        def _cdf(self, x):
            return 1 - (1 + x) * np.exp(-x)

    x = np.geomspace(2, 300, 500)
    assert prior(Subtracting(a=0)).ironed(x) == pytest.approx(x - 1 - 1 / x, rel=1e-9)


def test_a_noisy_density_is_refused():
    class Noisy(type(stats.expon)):
        def _logpdf(self, x):
            return -x + 1e-6 * np.sin(1e12 * x)

    with pytest.raises(InputError, match="too noisy"):
        prior(Noisy(a=0))


@pytest.mark.parametrize("heavy", [stats.pareto(1), stats.pareto(0.5), stats.halfcauchy()])
def test_a_prior_with_no_best_reserve_is_refused(heavy):
    with pytest.raises(InputError, match="no reserve is best"):
        prior(heavy)


def test_noise_in_a_remote_tail_ends_the_table_before_it():
    class Noisy(type(stats.expon)):
        def _logpdf(self, x):
            return -x + 1e-3 * np.sin(1e12 * x) * (x > 200)

    found = prior(Noisy(a=0))
    assert found.curve.bids[-1] < 200
    assert found.ironed([50, 300]) == pytest.approx([49, 299], rel=1e-10)
