"""The teaching plots, read back from their axes and held to what the mechanisms do."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import lpauction as lp
from lpauction import plot

GAMMA = {"family": "gamma", "a": 5}
TWO_KINDS = {
    "mixture": [
        {"share": 0.75, "family": "uniform", "scale": 3},
        {"share": 0.25, "family": "uniform", "loc": 3, "scale": 5},
    ]
}
RULES = [
    "vcg",
    "gsp",
    "rank",
    "customized-rank",
    {"payment": "first-price"},
    {"reserve": 3},
    {"offset": 2, "bidders": {"1": {"boost": [5, 0, -4]}}},
    {"prior": GAMMA},
    {"prior": TWO_KINDS},
    lp.PriceMenus(lambda bidder, rivals, ctr: [max(rivals.values()), np.inf, np.inf]),
]
PLAIN = lp.Auctions.from_arrays([[10, 4, 2]], [200, 199])
BY_SLOT = lp.Auctions.from_arrays([[[9, 5], [6, 7], [4, 3]]], [[10, 6], [8, 7], [9, 3]])


def axes():
    return Figure().subplots()


def drawn(ax, label):
    [artist] = [each for each in ax.get_children() if str(each.get_label()).startswith(label)]
    return artist


def area(polygon):
    x, y = polygon.get_xy().T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def small_markets(count):
    """Whole bids and click rates, so that ties, equal rates and zeros are common."""
    draw = np.random.default_rng(7)
    for index in range(count):
        ctr = -np.sort(-draw.integers(0, 6, (4, 3)))
        max_slot = draw.integers(1, 4, 4) if index % 3 == 0 else None
        yield draw.integers(0, 9, 4).astype(float), ctr, max_slot


@pytest.mark.parametrize("rule", RULES)
def test_the_shaded_area_is_the_payment(rule):
    paid = 0
    for bids, ctr, max_slot in small_markets(4):
        auctions = lp.Auctions.from_arrays([bids], ctr, max_slot)
        for row, payment in enumerate(lp.load_mechanism(rule).run(auctions).payment):
            ax = plot.staircase(auctions, row + 1, rule, ax=axes())
            assert area(drawn(ax, "its payment")) == pytest.approx(payment, abs=1e-9)
            paid += payment
    assert paid > 0


@pytest.mark.parametrize("rule", RULES)
def test_the_staircase_is_what_each_bid_gets(rule):
    for bids, ctr, max_slot in small_markets(4):
        ax = plot.staircase(lp.Auctions.from_arrays([bids], ctr, max_slot), 1, rule, ax=axes())
        x, y = drawn(ax, "clicks").get_data()
        tried = np.linspace(0.01371, x[-1] * 0.999, 40)
        lies = np.column_stack([tried, np.tile(bids[1:], (len(tried), 1))])
        got = lp.load_mechanism(rule).run(lp.Auctions.from_arrays(lies, ctr, max_slot)).clicks[::4]
        assert y[np.searchsorted(x, tried) - 1].tolist() == got.tolist()


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_a_known_payment_at_any_scale(scale):
    auctions = lp.Auctions.from_arrays(np.array([[1, 1, 1], [10, 4, 2]]) * scale, [200, 199])
    ax = plot.staircase(auctions, "1", auction=2, ax=axes())
    assert area(drawn(ax, "its payment")) / scale == pytest.approx(199 * 2 + 1 * 4)


@pytest.mark.parametrize(
    ("rule", "max_slot"),
    [
        ("vcg", None),
        ("vcg", [1, 2, 2]),
        ({"offset": 4}, None),
        ({"bidders": {"1": {"weight": 0.7, "boost": [-9, 30]}}}, None),
        ("models/nonlinear_menus.py", None),
    ],
)
def test_each_region_holds_the_bids_that_win_its_slot(rule, max_slot):
    count = 2 if str(rule).endswith(".py") else 3
    bids, ctr = BY_SLOT.bids[:count], BY_SLOT.clicks()[:count]
    ax = plot.choice_regions(lp.Auctions.from_arrays([bids], ctr, max_slot), 1, rule, ax=axes())
    points = np.random.default_rng(0).uniform(0, ax.get_xlim()[1], (300, 2))
    lies = np.tile(bids, (len(points), 1, 1))
    lies[:, 0] = points
    got = lp.load_mechanism(rule).run(lp.Auctions.from_arrays(lies, ctr, max_slot)).slot_index
    assert len(set(got[::count])) > 1
    for slot, label in ((0, "slot 1"), (1, "slot 2"), (-1, "no slot")):
        inside = drawn(ax, label).get_path().contains_points(points)
        assert inside.tolist() == (got[::count] == slot).tolist()


def test_a_slot_without_a_bid_still_has_its_region():
    log = pd.DataFrame({"bidder": list("aabb"), "slot": [1, 2, 1, 2], "bid": [9, 5, 6, 7]})
    full, partial = (
        plot.choice_regions(lp.read_auctions(each, ctr=[10, 6]), "b", ax=axes())
        for each in (log, log.head(3))
    )
    assert drawn(partial, "slot 2").get_label() == drawn(full, "slot 2").get_label()
    assert not partial.lines


def test_ironing_against_a_closed_form():
    # The virtual value is 2v − 4 below 3 and 2v − 8 above, and the hull's slope is 3 − √5.
    ax, level = plot.ironing(TWO_KINDS, ax=axes()), 3 - 5**0.5
    x, raw = drawn(ax, "raw").get_data()
    assert raw == pytest.approx(np.where(x < 3, 2 * x - 4, 2 * x - 8), abs=1e-8)
    ironed = ax.lines[2].get_ydata()
    assert ironed == pytest.approx(np.clip(level, 2 * x - 8, 2 * x - 4), abs=1e-8)
    flat = drawn(ax, "ironed flat")
    assert (flat.get_x(), flat.get_width()) == pytest.approx((2 + level / 2, 2))
    assert drawn(ax, "reserve").get_xdata()[0] == pytest.approx(2)


@pytest.mark.parametrize(
    "prior",
    [
        GAMMA,
        stats.lognorm(2),
        stats.uniform(100, 1),
        lp.load_prior({"family": "expon", "scale": 1e-9}),
        {"values": [0], "probabilities": [1]},
        {"values": [1, 2, 5], "probabilities": [0.5, 0.1, 0.4]},
        {"samples": np.random.default_rng(0).gamma(5, size=2000)},
    ],
)
def test_any_prior_is_drawn_with_its_reserve_in_view(prior):
    ax = plot.ironing(prior, ax=axes())
    left, right = ax.get_xlim()
    assert left < lp.load_prior(prior).reserve < right
    assert ax.get_ylim()[0] < 0 < ax.get_ylim()[1]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.staircase(BY_SLOT, 1), "use choice_regions"),
        (lambda: plot.staircase(PLAIN, "acme"), 'no bidder "acme"'),
        (lambda: plot.staircase(PLAIN.take([0, 0]), 1), "No auction was named"),
        (lambda: plot.staircase(PLAIN, 1, lambda bids, ctr: None), "does not state its prices"),
        (lambda: plot.staircase([10, 4], 1), "Expected Auctions"),
        (lambda: plot.staircase(PLAIN, 1, ax=Figure().subplots(2)), "not one matplotlib Axes"),
        (lambda: plot.choice_regions(PLAIN, 1), "Use staircase"),
        (lambda: plot.choice_regions(BY_SLOT, 1, {"payment": "first-price"}), "fixed prices"),
        (lambda: plot.choice_regions(lp.Auctions.from_arrays([[[1]]], [1]), 1), "has 1 slot"),
        (lambda: plot.choice_regions(lp.Auctions.from_arrays([[[1, 1]]], [1, 0]), 1), "no clicks"),
        (lambda: plot.ironing({"family": "gama"}), "gamma"),
    ],
)
def test_what_does_not_apply_is_refused_and_leaves_no_figure(draw, message):
    before = pyplot.get_fignums()
    with pytest.raises(lp.InputError, match=message):
        draw()
    assert pyplot.get_fignums() == before


def test_each_plot_makes_its_own_labelled_figure():
    pyplot.switch_backend("agg")
    for ax in (plot.staircase(PLAIN, 1), plot.choice_regions(BY_SLOT, 1), plot.ironing(GAMMA)):
        assert all((ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), ax.get_legend().get_texts()))
        pyplot.close(ax.figure)


def test_given_axes_need_no_pyplot():
    code = (
        "import sys; from matplotlib.figure import Figure; from lpauction import plot;"
        "plot.ironing({'samples': [1, 2]}, ax=Figure().subplots());"
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("label", [r"$\nosuch{$", "広告", "two\nlines\x1b", "long" * 500])
def test_a_label_stays_short_text(label):
    log = pd.DataFrame({"auction": 1, "bidder": [label, "other"], "bid": [2, 1]})
    ax = plot.staircase(lp.read_auctions(log, ctr=[1]), label, ax=axes())
    assert len(ax.get_title()) < 60
    assert ax.get_title().isprintable()
    ax.figure.savefig(io.BytesIO(), format="png", dpi=20)
