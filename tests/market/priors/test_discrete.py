from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpauction.market.priors.discrete import DiscretePrior
from support.priors import prior


def exact_levels(counts):
    """Return the slopes of the revenue curve's concave hull, by trying every chord."""
    values = sorted(counts)
    sold = [sum(counts[other] for other in values[t:]) for t in range(len(values))]
    points = [*((n, n * value) for n, value in zip(sold, values, strict=True)), (0, 0)]

    def hull(n):
        chords = [(a, b) for a in points for b in points if a[0] > n >= b[0]]
        return max(
            [r + Fraction(s - r) * (n - q) / (p - q) for (p, s), (q, r) in chords]
            + [r for q, r in points if q == n]
        )

    return [Fraction(hull(a) - hull(b)) / (a - b) for (a, _), (b, _) in pairwise(points)]


@given(
    st.dictionaries(st.integers(0, 12), st.integers(1, 6), min_size=1, max_size=8),
    st.sampled_from([1e-9, 0.1, 1, 1e15]),
)
def test_ironing_matches_the_hull_in_exact_fractions(counts, scale):
    exact = exact_levels(counts)
    found = DiscretePrior.from_samples(np.repeat(list(counts), list(counts.values())) * scale)
    levels = found.ironed(found.values)
    assert levels / scale == pytest.approx([float(level) for level in exact], rel=1e-12, abs=0)
    assert (np.diff(levels) == 0).tolist() == [a == b for a, b in pairwise(exact)]
    assert len(found.curve.bids) == 2 * len(set(exact)) - 1
    reduced = found.reduced()
    assert len(reduced.values) == len(set(exact))
    assert reduced.curve.levels.tolist() == found.curve.levels.tolist()
    assert reduced.curve.bids.tolist() == found.curve.bids.tolist()


def test_a_bid_counts_as_the_nearest_value_at_or_below_it():
    found = prior(values=[1, 2, 3], probabilities=[0.5, 0.1, 0.4])
    assert found.virtual_value([0.5, 1, 2.9, 3, 50]) == pytest.approx([-np.inf, 0, -2, 3, 3])
    assert found.ironed([0.5, 1, 2.9, 50]) == pytest.approx([-np.inf, -1 / 3, -1 / 3, 3])
    assert found.flats == (pytest.approx((1, 3, -1 / 3)),)
    assert found.reserve == 3
    assert found.inverse(3.1) == np.inf


def test_order_repeats_zeros_and_rounding_do_not_matter():
    untidy = prior(values=[3, 1, 7, 3], probabilities=[0.25, 0.5, 0, 0.25])
    assert untidy == prior(values=[1, 3], probabilities=[0.5, 0.5]) == prior(samples=[3, 1])
    thirds = prior(values=[1, 2, 3], probabilities=[0.3333333] * 3)
    assert thirds.probabilities == pytest.approx(1 / 3, abs=1e-15)


def test_the_empirical_prior_is_that_of_section_5():
    samples = np.random.default_rng(0).gamma(5, size=10_000)
    found, ordered = prior(samples=samples), np.sort(samples)
    printed = ordered - np.r_[np.diff(ordered) * np.arange(9_999, 0, -1), 0]
    assert found.virtual_value(ordered) == pytest.approx(printed, abs=1e-9)
    assert found.reserve == ordered[np.argmax(ordered * np.arange(10_000, 0, -1))]
