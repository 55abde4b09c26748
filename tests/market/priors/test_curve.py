import numpy as np
import pytest

from lpauction.core.errors import InputError
from lpauction.market.priors.curve import Curve

# A bent piece, a flat, a jump and a tail.
CURVE = Curve([1, 3, 4, 4], [-1, 2, 2, 5], [2, 1, 1], 0.5)


def test_evaluation_follows_the_documented_pieces():
    assert CURVE([0.9, 1, 2, 3, 3.9, 4, 6]).tolist() == [-np.inf, -1, 0, 2, 2, 5, 6]
    assert CURVE(2) == 0
    assert np.isnan(CURVE(np.nan))


def test_the_inverses_differ_only_on_a_flat():
    levels = [-np.inf, -1, 0, 2, 3, 5, 6, np.inf]
    assert CURVE.inverse(levels).tolist() == [1, 1, 2, 3, 4, 4, 6, np.inf]
    assert CURVE.inverse(levels, side="high").tolist() == [1, 1, 2, 4, 4, 4, 6, np.inf]
    with pytest.raises(InputError, match="side"):
        CURVE.inverse(0, side="left")


def test_a_level_above_a_curve_without_a_tail_is_never_reached():
    single = Curve([2], [2], [], 0)
    assert single([1, 2, np.inf]).tolist() == [-np.inf, 2, 2]
    assert single.inverse([2, 3]).tolist() == [2, np.inf]
    assert single.inverse(2, side="high") == np.inf


def test_part_of_a_piece_is_the_same_function():
    part = CURVE.between(-0.5, 1.5)
    bids = np.linspace(*part.bids, 9)
    assert part(bids) == pytest.approx(CURVE(bids), abs=1e-14)
