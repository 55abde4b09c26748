import warnings

import numpy as np
import pytest

import lpauction as lp
from lpauction.bidders.envy_free import EnvyFree
from lpauction.core.errors import InputWarning
from lpauction.estimation.values.infer import equilibrium_bids, infer_values
from tests.support.commands import invoke, summary
from tests.support.envy import Game


def test_a_worked_example():
    values = lp.Auctions.from_arrays([[10, 4, 2]], [200, 100])
    assert equilibrium_bids(values).bids.tolist() == [10, 3, 2]


@pytest.mark.parametrize("reserves", ["none", "even"])
@pytest.mark.parametrize("flat", [False, True])
def test_separable_rates_give_the_truthful_payments(reserves, flat):
    rng = np.random.default_rng(1)
    for _ in range(80):
        scale = rng.choice([2.0**-30, 1, 2.0**30])
        game = Game.draw(rng, reserves=reserves, flat=flat).scaled(scale)
        values = game.auctions(rng.integers(0, 7, len(game.weight)) * scale)
        outcome, found = EnvyFree().play(game.rule(), values)
        truthful = game.rule("truthful").run(values)
        assert found.all()
        assert outcome.slot_index.tolist() == truthful.slot_index.tolist()
        assert outcome.payment == pytest.approx(truthful.payment, abs=1e-9 * scale)
        assert outcome.welfare == truthful.welfare


def test_gsp_at_its_lowest_equilibrium_earns_what_vcg_does():
    rng = np.random.default_rng(2)
    rates = np.outer(rng.uniform(0.2, 2, 6), [1, 0.7, 0.4, 0.1])
    values = lp.Auctions.from_arrays(rng.gamma(3, size=(2000, 6)), rates)
    revenue = lp.load_mechanism("gsp").run(equilibrium_bids(values)).revenue
    assert revenue == pytest.approx(lp.load_mechanism("vcg").run(values).revenue, rel=1e-9)


def test_uneven_reserves_break_the_equality_with_the_truthful_rule():
    game = Game(np.array([[1, 0.5]] * 2), np.ones(2), np.array([0, 2.0]), np.zeros(2), [2, 2])
    values = game.auctions([10, 4])
    assert EnvyFree().play(game.rule(), values)[0].payment.tolist() == [3, 1]
    assert game.rule("truthful").run(values).payment.tolist() == [2, 1]


@pytest.mark.parametrize("short", [False, True])
def test_existence_and_revenue_agree_with_an_lp(short):
    rng, verdicts = np.random.default_rng(3), set()
    for _ in range(150):
        game = Game.draw(rng, separable=False, reserves=rng.choice(["none", "even"]), short=short)
        values = rng.uniform(1, 9, len(game.weight))
        outcome, [found] = EnvyFree().play(game.rule(), game.auctions(values))
        least = game.solve(values, values=values)
        assert found == (least is not None)
        if found:
            assert outcome.revenue[0] == pytest.approx(least, abs=1e-6)
        verdicts.add(found)
    assert verdicts == {True, False}


@pytest.mark.parametrize("flat", [False, True])
def test_bids_keep_the_ranking_and_are_flagged_exactly_when_envied(flat):
    rng = np.random.default_rng(4)
    for trial in range(200):
        game = Game.draw(rng, separable=trial % 2, reserves="uneven", short=trial % 3, flat=flat)
        values, rule = rng.integers(0, 7, len(game.weight)).astype(float), game.rule()
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", InputWarning)
            bids = equilibrium_bids(game.auctions(values), rule)
        assert (rule.run(bids).slot_index == rule.run(game.auctions(values)).slot_index).all()
        envied = game.envy(values, bids.bids).max() > 1e-8
        assert set(bids.attributes["envy_free"]) == {"no" if envied else "yes"}
        assert len(said) == envied
        if not envied:
            bounds = infer_values(bids, rule)
            assert bounds.consistent.all()
            assert (bounds.low - 1e-7 <= values).all()
            assert (values <= bounds.high + 1e-7).all()


def test_compare_adds_a_row_with_its_own_note():
    values = lp.Auctions.from_arrays(np.random.default_rng(5).gamma(3, size=(50, 4)), [1, 0.5])
    found = lp.compare(values, equilibrium=True)
    row = found["gsp at equilibrium"]
    assert row.revenue.mean == pytest.approx(found["vcg"].revenue.mean)
    assert row.revenue.mean < found["gsp"].revenue.mean
    assert (row.welfare.mean, row.no_equilibrium) == (found["gsp"].welfare.mean, 0)
    assert "Not known to be truthful: gsp." in found.notes[1]
    assert found.notes[2].startswith("gsp at equilibrium: ")
    with pytest.raises(lp.InputError, match="no next-price rank rule among vcg"):
        lp.compare(values, ["vcg"], equilibrium=True)


def test_missing_equilibria_are_counted_on_a_streamed_log(tmp_path):
    # With no third bidder slot 2 is free, and "a" would rather have it unless "b" is worth little.
    bids, ctr = tmp_path / "bids.csv", tmp_path / "ctr.csv"
    lines = (f"{n},a,10\n{n},b,{1 if n % 3 else 9}\n" for n in range(30))
    bids.write_text("auction,bidder,bid\n" + "".join(lines))
    ctr.write_text("bidder,1,2\na,1,0.9\nb,1,0.1\n")
    with lp.open_log(bids, ctr, part_rows=14) as log:
        assert log.streamed
        assert log.compare(["gsp"], equilibrium=True).mechanisms[1].no_equilibrium == 10
    words = "compare", bids, "--ctr", ctr, "--equilibrium"
    assert [row["no_equilibrium"] for row in summary(*words)["mechanisms"]][:3] == [None, None, 10]
    shown = invoke(*words).stdout
    assert "gsp at equilibrium (none in 10)" in shown
    assert "In 10 of 30 auctions no envy-free equilibrium" in shown
