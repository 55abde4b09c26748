"""The paper's formulas against the engines. Where one is misprinted, the printed form must fail."""

import numpy as np
import pytest
from scipy.optimize import brentq

import lpauction as lp
from lpauction.paper.market import CLICKS
from support.paper import (
    GAMMA,
    IRONED_FROM,
    IRONED_TO,
    TWO_CLASSES,
    best_total,
    formula_13,
    gamma_virtual_value,
    run,
    weighted,
)
from support.priors import prior

engines = pytest.mark.parametrize("engine", ["fast", "highs"])
CTR = np.array(CLICKS, float)
BIDS = np.array([6.1, 4.3, 7.9, 5.2, 4.8, 5.7])
BY_SLOT = BIDS[:, None] * np.random.default_rng(0).uniform(0.5, 1.5, CTR.shape)
PHI, MU = np.array([1.0, 0.7, 1.3, 0.5, 0.9, 1.6]), np.array([10.0, 7, 3, 2])


def winners(outcome):
    """Return the bidder in each slot, from the first."""
    return np.array([outcome.slot_index.tolist().index(slot) for slot in range(4)])


def test_misprint_in_9():
    outcome, worth = run("vcg", [BY_SLOT], CTR), CTR * BY_SLOT
    for j, i in enumerate(winners(outcome)):
        added = best_total(worth) - best_total(np.delete(worth, i, 0))
        assert outcome.price[i] == pytest.approx(BY_SLOT[i, j] - added / CTR[i, j])
        assert outcome.price[i] != pytest.approx((BY_SLOT[i, j] - added) / CTR[i, j])


def test_misprint_in_leonards_lp():
    outcome = run("vcg", [BY_SLOT], CTR)
    nu, held = (
        lp.solve(lp.price_model(outcome.auctions)).values("payment").to_numpy(),
        winners(outcome),
    )
    assert outcome.price[held] == pytest.approx(nu / CTR[held, range(4)])
    assert outcome.price[held] != pytest.approx(nu)


@engines
def test_formula_10(engine):
    payments = lp.menus(lp.Auctions.from_arrays([BY_SLOT], CTR), engine=engine).payments
    for i, j in np.ndindex(CTR.shape):
        others = np.delete(CTR * BY_SLOT, i, 0)
        harm = best_total(others) - best_total(np.delete(others, j, 1))
        assert payments[i, j] == pytest.approx(harm)


def test_misprint_in_12():
    found = lp.menus(lp.Auctions.from_arrays([[10, 4, 2]], [10, 5]))
    margin = 10 - found.payments[0] / [10, 5]
    assert found.outcome.slot_index[0] == np.argmax([10, 5] * margin) == 0
    assert np.argmax(margin) == 1


def test_misprint_in_lemma_2b():
    thresholds = lp.optmatch(0, [0, 4, 2, 1], [10, 5, 2])
    assert thresholds == pytest.approx([4, 2, 1])  # They fall, so (a_j, a_j+1] holds no bid.
    for slot, (low, high) in enumerate(zip(thresholds, [99, *thresholds], strict=False)):
        outcome = run("vcg", [[bid, 4, 2, 1] for bid in (low + 1e-6, high - 1e-6)], [10, 5, 2])
        assert outcome.slot_index[::4].tolist() == [slot, slot]


@engines
def test_formula_13_and_the_misprint_in_14(engine):
    prices = lp.compute_prices(BIDS, CTR, engine=engine)
    for i, clicks in enumerate(CTR):
        thresholds, steps = lp.optmatch(i, BIDS, CTR), -np.diff(clicks, append=0)
        assert prices[i] == pytest.approx(formula_13(thresholds, clicks))
        assert prices[i] == pytest.approx(np.cumsum((steps * thresholds)[::-1])[::-1] / clicks)
        # As printed, the sum collapses to the slot's own threshold, which is the next price.
        assert (prices[i] == pytest.approx(thresholds)) == (np.ptp(thresholds) < 1e-9)
    assert np.ptp(prices, axis=1).max() > 1


@engines
def test_algorithm_2_maps_thresholds_back_through_psi(engine):
    prices = lp.compute_prices(BIDS, CTR, psi=np.square, engine=engine)
    for i, clicks in enumerate(CTR):
        assert prices[i] == pytest.approx(formula_13(lp.optmatch(i, BIDS**2, CTR) ** 0.5, clicks))


def test_misprint_in_algorithm_2():
    ctr = np.array([[10, 2, 1], [5, 5, 0], [5, 5, 0]])
    outcome = run("vcg", [[bid, 4, 4] for bid in np.linspace(0.1, 9, 90)], ctr)
    assert set(outcome.slot_index[::3]) == {0, 2}
    first, second, third = lp.optmatch(0, [9, 4, 4], ctr)
    assert second == first
    harm = 20  # In slot 1 it pushes out a rival who had 5 clicks worth 4 each.
    assert 10 * formula_13([first, first, third], ctr[0])[0] == pytest.approx(harm)
    assert 10 * formula_13([first, third, third], ctr[0])[0] < harm - 2


def customized_thresholds(i, values):
    """The first two loops of Algorithm 3, with ``values`` in the max."""
    left, thresholds = [k for k in range(len(CTR)) if k != i], []
    for column in CTR.T:
        rival = left.pop(np.argmax((column * values)[left]))
        thresholds.append(column[rival] * values[rival] / column[i])
    return np.minimum.accumulate(thresholds)


@engines
def test_misprints_in_algorithm_3(engine):
    prices = lp.compute_prices(BIDS, CTR, allocation="customized-rank", engine=engine)
    for i, clicks in enumerate(CTR):
        a = customized_thresholds(i, BIDS)
        assert prices[i] == pytest.approx(formula_13(a, clicks))
        own_value = customized_thresholds(i, np.full(6, BIDS[i]))
        assert prices[i] != pytest.approx(formula_13(own_value, clicks))
        backwards = sum((a[k] - a[k - 1]) * (clicks[1] - clicks[k - 1]) for k in range(1, 4))
        assert prices[i, 1] != pytest.approx(backwards / clicks[1])


@engines
def test_formula_18(engine):
    outcome, order = run(weighted(PHI), [BIDS], CTR, engine=engine), np.argsort(-PHI * BIDS)
    assert winners(outcome).tolist() == order[:4].tolist()
    for j, i in enumerate(order[:4]):
        costs = -np.diff(CTR[i], append=0) * (PHI * BIDS)[order[1:5]] / PHI[i]
        assert outcome.price[i] == pytest.approx(costs[j:].sum() / CTR[i, j])


def separable_prices(scores, inverse, own_phi=True, rivals=None):
    """(19) and (20). As printed, each step divides by the φ of the bidder on that step."""
    order = np.argsort(-PHI * scores)
    phi, rivals = PHI[order], (scores if rivals is None else rivals)[order]
    steps = -np.diff(MU, append=0)
    return [
        sum(
            steps[j] * inverse(phi[j + 1] * rivals[j + 1] / phi[i if own_phi else j])
            for j in range(i, 4)
        )
        / MU[i]
        for i in range(4)
    ]


@engines
@pytest.mark.parametrize("mechanism", ["vcg", "rank-ctr", "customized-rank"])
def test_misprint_in_19(engine, mechanism):
    outcome = run(mechanism, [BIDS], np.outer(PHI, MU), engine=engine)
    prices = outcome.price[winners(outcome)]
    assert prices == pytest.approx(separable_prices(BIDS, float))
    assert prices != pytest.approx(separable_prices(BIDS, float, own_phi=False))


@engines
@pytest.mark.parametrize("allocation", ["matching", "customized-rank"])
def test_misprints_in_20(engine, allocation):
    def inverse(level):
        return brentq(lambda value: gamma_virtual_value(value) - level, 1, 100)

    mechanism, virtual = {"allocation": allocation, "prior": GAMMA}, gamma_virtual_value(BIDS)
    outcome = run(mechanism, [BIDS], np.outer(PHI, MU), engine=engine)
    prices = outcome.price[winners(outcome)]
    assert prices == pytest.approx(separable_prices(virtual, inverse))
    assert prices != pytest.approx(separable_prices(virtual, inverse, own_phi=False))
    assert prices != pytest.approx(separable_prices(virtual, inverse, rivals=BIDS))


def test_misprint_in_who_may_take_a_slot():
    # As printed, slot 1 is open only to the bidder with k = 1, and slot 2 is open to it too.
    outcome = run("customized-rank", [[9, 5, 2]], [2, 1], [2, 1, 2])
    assert outcome.slot_index.tolist() == [0, -1, 1]


def test_misprint_in_where_to_iron():
    irregular, regular = prior(TWO_CLASSES), prior(GAMMA)
    assert np.diff(irregular.virtual_value([2.99, 3.01])) < 0
    assert [flat[:2] for flat in irregular.flats] == [pytest.approx((IRONED_FROM, IRONED_TO))]
    assert np.diff(irregular.ironed(np.linspace(0.1, 8, 400))).min() >= 0
    assert regular.ironed(BIDS) == pytest.approx(gamma_virtual_value(BIDS))
    assert not regular.flats


@pytest.mark.parametrize(
    ("shapes", "holds"), [([5, 5, 5, 5], True), ([6, 5, 5, 4], True), ([4, 5, 5, 6], False)]
)
def test_lemma_8_holds_if_virtual_values_do_not_fall_with_max_slot(shapes, holds):
    priors = {"by_max_slot": [GAMMA | {"a": shape} for shape in shapes]}
    mechanism = {"allocation": "customized-rank", "prior": priors}
    market = lp.paper_market(30, slotted=True, rng=8)
    assert (lp.load_mechanism(mechanism).run(market).side_payment.max() < 1e-9) == holds
    assert lp.audit(market, mechanism | {"side_payments": "none"}, probes=30_000).ok == holds
