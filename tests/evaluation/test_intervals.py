import numpy as np
import pytest
from scipy import stats

from lpauction.evaluation.intervals import Interval, PairedSums


def pairs(count, rng):
    baseline = rng.gamma(2, size=count)
    return 1.5 * baseline + rng.normal(0, 0.3, count), baseline


def ends(interval):
    return np.array([interval.low, interval.estimate, interval.high])


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1, 1e15, 1e200])
def test_chunks_add_up_to_the_paired_t_interval(scale):
    amounts, baseline = pairs(40, np.random.default_rng(1))
    parts = slice(1), slice(1, 25), slice(25, None)
    sums = (PairedSums.of(scale * amounts[part], scale * baseline[part]) for part in parts)
    gain = sum(sums, PairedSums()).gain()
    expected = stats.ttest_rel(amounts, baseline).confidence_interval()
    np.testing.assert_allclose(ends(gain.absolute)[::2] / scale, expected)
    whole = PairedSums.of(amounts, baseline).gain()
    np.testing.assert_allclose(ends(gain.relative), ends(whole.relative))


@pytest.mark.parametrize("sign", [1, -1])
def test_relative_interval_covers_the_truth_95_times_in_100(sign):
    rng = np.random.default_rng(2)
    gains = [PairedSums.of(*sign * np.array(pairs(200, rng))).gain() for _ in range(2000)]
    covered = np.mean([gain.relative.low < sign * 0.5 < gain.relative.high for gain in gains])
    assert 0.935 < covered < 0.965


def test_one_auction_gives_no_interval():
    gain = PairedSums.of(np.array([3.0]), np.array([2.0])).gain()
    assert (gain.absolute, gain.relative) == (Interval(1, None, None), Interval(0.5, None, None))


def test_a_zero_baseline_gives_no_ratio():
    gain = PairedSums.of(np.array([1.0, 3.0]), np.zeros(2)).gain()
    assert (gain.absolute.estimate, gain.relative) == (2, None)
    assert PairedSums.of(np.zeros(2), np.zeros(2)).gain().absolute == Interval(0, 0, 0)


def test_rounding_error_is_no_gain():
    gain = PairedSums.of(np.full(9, 0.1 * 3), np.full(9, 0.3)).gain()
    assert gain.absolute == Interval(0, 0, 0)


def test_a_gain_is_not_clear_while_the_share_that_is_quoted_may_be_a_loss():
    gain = PairedSums.of(np.full(9, 3.0), np.full(9, 2.0)).gain()
    assert gain.widened(np.array([0.9, 0.4])).is_clear
    assert not gain.widened(np.array([0.9, 0.6])).is_clear
