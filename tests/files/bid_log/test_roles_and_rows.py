"""Times, page sizes, results, keys and selections, in memory and streamed."""

import io
import pickle
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lpauction as lp
from lpauction import InputError, InputWarning
from lpauction.designs.optimal.binning import binned
from lpauction.files.formats import csv as delimited

CTR = [1, 0.5, 0.2]


@pytest.fixture(params=["whole", "streamed"])
def each(request, saved, monkeypatch):
    """Read lines of CSV, and return what ``look`` sees in each auction, by label."""

    def each(text, look, **options):
        def by_label(part):
            return {part.label(index): look(part.take([index])) for index in range(len(part))}

        path = saved(text.replace(" | ", "\n"))
        if request.param == "whole":
            return by_label(lp.read_auctions(path, CTR, **options))
        monkeypatch.setattr(delimited, "_BLOCK_BYTES", 16)
        with lp.open_log(path, CTR, part_rows=1, **options) as log:
            return {key: seen for part in log.parts.map(by_label, "") for key, seen in part.items()}

    return each


def bids(auction):
    return dict(zip(auction.bidder_names(), auction.bids.tolist(), strict=True))


def time(auction):
    return auction.columns["time"][0] if "time" in auction.columns else None


def timed(*cells, name="date"):
    rows = (f'{number},a,1,"{cell}"' for number, cell in enumerate(cells))
    return " | ".join([f"auction,bidder,bid,{name}", *rows])


MOMENTS = [datetime(2026, 3, 1, 0, 5, tzinfo=UTC), datetime(2026, 3, 14, 12, 30, tzinfo=UTC)]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M"),
        *("%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%d.%m.%y %H:%M:%S", "%d-%b-%Y %H:%M"),
        *("%B %d, %Y %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S GMT"),
    ],
)
def test_a_date_is_the_same_in_any_spelling(each, spelling):
    found = each(timed(*(moment.strftime(spelling) for moment in MOMENTS)), time)
    assert [found["0"], found["1"]] == [moment.timestamp() for moment in MOMENTS]


def test_zones_numbers_and_a_date_beside_a_time_of_day(each):
    noon = MOMENTS[1].timestamp()
    zoned = timed("2026-03-14T09:00:00-03:30", "2026/03/14 09:00 -0330", "2026-03-14 12:30")
    assert set(each(zoned, time).values()) == {noon}
    assert each(timed(7, 8.5), lambda one: (time(one), one.dated))["1"] == (8.5, False)
    both = "auction,bidder,bid,Time,Date | 1,a,1,12:30,2026-03-14"
    assert each(both, lambda one: (time(one), one.dated)) == {"1": (noon, True)}
    assert each(timed("Monday", name="day"), time) == {"0": None}


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["01/01/2026", "03/01/2026"], "day first or month first"),
        (["13/01/2026", "01/13/2026"], "not written as those before"),
        (["2026-03-01", "2026-02-30"], "is no time"),
        (["2026-03-01", ""], "time is missing"),
    ],
)
def test_a_doubtful_date_is_never_guessed(each, cells, cause):
    with pytest.warns(InputWarning, match=f"not read as the time.*{cause}"):
        assert set(each(timed(*cells), time).values()) == {None}
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        each(timed(*cells), time, columns={"time": "date"})


def test_the_latest_bid_stands_as_in_a_sorted_history(each):
    random = np.random.default_rng(0)
    history = [(*random.integers(3, size=2), random.choice([1, 2, "--"]), at) for at in range(25)]
    expected = {}
    for auction, bidder, bid, _ in history:
        expected.setdefault(str(auction), {})[str(bidder)] = bid
    rows = (",".join(map(str, history[index])) for index in random.permutation(25))
    with pytest.warns(InputWarning, match="no bid"):
        found = each(" | ".join(["auction,bidder,bid,ts", *rows]), bids, repeated="latest")
    for label, standing in expected.items():
        made = {bidder: float(bid) for bidder, bid in standing.items() if bid != "--"}
        assert {bidder: bid for bidder, bid in found[label].items() if bid} == made


def test_a_page_size_limits_the_slots_only_when_named(each):
    log = "auction,bidder,bid,n_slots | 1,a,3, | 1,b,2,1 | 2,a,3, | 3,a,3,0"

    def slots(auction):
        return auction.eligible_slots.tolist(), auction.max_slot

    found = each(log, slots, columns={"slots": "n_slots"})
    assert found == {"1": ([1, 1], None), "2": ([3], None), "3": ([0], None)}
    with pytest.warns(InputWarning, match='--column slots="n_slots"'):
        assert each(log, slots)["1"] == ([3, 3], None)
    with pytest.warns(InputWarning, match="more slots than have click rates"):
        assert each(f"{log} | 4,a,1,9", slots, columns={"slots": "#4"})["4"] == ([3], None)
    for row, cause in (("1,c,1,2", "two values"), ("4,a,1,-1", "from 0"), ("4,a,1,1.5", "whole")):
        with pytest.raises(InputError, match=f"line 6: .*{cause}"):
            each(f"{log} | {row}", slots, columns={"slots": "n_slots"})


def test_results_are_read_when_named_or_asked_for(each):
    def results(auction):
        return {role: np.nan_to_num(a, nan=-1).tolist() for role, a in auction.columns.items()}

    log = (
        'auction,bidder,bid,Won,CPC,Cost | 1,a,3,TRUE,"2,5 €",0 | 1,b,2,false,,0 | 1,c,1,NULL,\\N,0'
    )
    expected = {"1": {"shown": [1, 0, 0], "price": [2.5, -1, -1]}}
    assert each(log, results) == {"1": {}}
    assert each(log, results, columns={"shown": "won", "price": "cpc"}) == expected
    assert each(log, lambda auction: results(auction.with_results())) == expected
    for cell in ("top", "-1", "1.5", "4"):
        with pytest.raises(InputError, match="line 5"):
            each(f"{log} | 1,d,1,{cell},,0", results, columns={"shown": "won"})


def test_an_attribute_gives_codes_and_money(each):
    log = "auction;bidder;bid;Bid Floor;note | 1;a;3;1,200 €;x | 2;a;3;0,5 €;y | 2;b;3;;y"

    def floors(auction):
        copy = pickle.loads(pickle.dumps(auction))
        assert copy.floor_like == ("Bid Floor",)
        return np.nan_to_num(copy.amounts("bid_floor"), nan=-1).tolist()

    def notes(auction):
        codes, labels = auction.coded("NOTE")
        return labels[codes].tolist(), auction.attributes["note"].tolist()

    assert each(log, floors) == {"1": [1.2], "2": [0.5, -1]}
    assert each(log, notes)["2"] == (["y", "y"], ["y", "y"])
    with pytest.raises(InputError, match='auction 1: "a" has "x" in the column "note"'):
        each(log, lambda auction: auction.amounts("note"))
    with pytest.raises(InputError, match='Did you mean "note"'):
        each(log, lambda auction: auction.coded("notes"))


def test_the_parts_of_a_key_cannot_run_together(each):
    log = "x,y,bidder,bid | a/b,c,p,1 | a,b/c,p,2 | a/b,c,q,3"
    found = each(log, bids, columns={"auction": ["x", "y"]})
    assert found == {r"a\/b/c": {"p": 1, "q": 3}, r"a/b\/c": {"p": 2}}


def test_where_takes_alternatives_and_comes_before_any_fault(each):
    log = (
        "auction,bidder,bid,cc,ok | 1,a,1,DE,True | 1,b,oops,US,True | 2,a,2,FR,true | 2,b,3,FR,no"
    )
    for where in (["cc=DE", "cc=FR", "ok!=no"], {"cc": ["DE", "FR"], "ok": True}):
        assert each(log, bids, where=where) == {"1": {"a": 1}, "2": {"a": 2}}


@pytest.mark.parametrize("near", ["VALID", "valid.", "ｖａｌｉｄ"])
def test_where_points_out_a_near_miss(each, near):
    with pytest.warns(InputWarning, match=f'"{near}" in the column "s" is not "valid"'):
        found = each(f"bidder,bid,s,auction | a,1,valid,1 | b,2,{near},1", bids, where="s=valid")
    assert found == {"1": {"a": 1}}


@pytest.mark.filterwarnings("ignore::lpauction.InputWarning")
@pytest.mark.parametrize("name", ["cur", "Currency Code"])
def test_currencies_never_meet_unremarked(each, name):
    log = f"auction,bidder,bid,{name} | 1,a,2,USD | 1,b,1,usd | 2,a,150,JPY"
    with pytest.warns(InputWarning, match="unconverted.*--where"):
        assert len(each(log, bids)) == 2
    with pytest.raises(InputError, match=r"line 5.*--where"):
        each(f"{log} | 2,b,1,USD", bids)


def test_a_wide_log_is_its_long_form(each):
    log = "acme,floor,birch,kw | 3,1,2,hats | ,1,,hats | ,1,4,shoes"
    found = each(
        log, lambda one: (bids(one), *one.attributes), wide=True, columns={"keyword": "#4"}
    )
    made = [{"acme": 3, "birch": 2}, {"acme": 0}, {"birch": 4}]
    assert found == {str(number + 1): (each, "floor") for number, each in enumerate(made)}


@pytest.mark.filterwarnings("ignore::lpauction.InputWarning")
@pytest.mark.parametrize("engine", ["fast", "highs"])
def test_an_auction_with_no_bid_counts_and_sells_nothing(engine):
    log = pd.read_csv(io.StringIO("auction,bidder,bid,quality\n1,a,2,1\n1,b,1,1\n2,,,\n3,new,,"))
    ctr = pd.DataFrame({"bidder": ["a", "b"], "1": 1})
    auctions = lp.read_auctions(log, ctr, skip_empty_bids=True)
    outcome = lp.load_mechanism("vcg").run(auctions, engine=engine)
    assert (len(auctions), outcome.slot_index.tolist()) == (3, [0, -1, -1, -1])
    assert lp.verify(auctions, "vcg", outcome.to_frame()).ok


def test_a_float32_is_its_shortest_decimal(tmp_path):
    cents = pa.array([2.1], pa.float32())
    pq.write_table(
        pa.table({"auction": [1], "bidder": ["a"], "bid": cents, "floor": cents}),
        path := tmp_path / "a.pq",
    )
    for source in (path, pd.read_parquet(path)):
        auctions = lp.read_auctions(source, [1])
        assert (auctions.bids[0], auctions.amounts("floor")[0]) == (2.1, 2.1)


def test_a_hidden_index_may_be_in_one_file_only(tmp_path, rows):
    frame = pd.DataFrame({"auction": [1, 2, 3, 4], "bidder": "a", "bid": 1.0})
    for hidden in ("0.parquet", "2.parquet"):
        (folder := tmp_path / hidden[0]).mkdir()
        frame.iloc[[0, 3, 1]].to_parquet(folder / hidden, index=True)
        frame.iloc[[2]].to_parquet(folder / "1.parquet", index=False)
        assert rows(folder) == rows(frame)


@pytest.mark.parametrize(
    ("cell", "kind", "label"),
    [
        (MOMENTS[1], pa.timestamp("us"), "2026-03-14 12:30:00"),
        (MOMENTS[1], pa.timestamp("ns", "UTC"), "2026-03-14 12:30:00+00:00"),
        (MOMENTS[1].replace(microsecond=5000), pa.timestamp("ms"), "2026-03-14 12:30:00.005000"),
        (Decimal(70), pa.decimal128(38, 10), "70"),
        (Decimal(0), pa.decimal128(38, 10), "0"),
    ],
)
def test_a_typed_label_is_the_same_in_parquet_and_a_dataframe(tmp_path, rows, cell, kind, label):
    table = pa.table({"auction": pa.array([cell], kind), "bidder": ["a"], "bid": [1]})
    pq.write_table(table, path := tmp_path / "bids.parquet")
    assert rows(path) == rows(table.to_pandas()) == [(label, "a", 1)]


@pytest.mark.filterwarnings("ignore::lpauction.InputWarning")
def test_types_are_binned_from_the_auctions_that_have_bids():
    log = pd.DataFrame({"auction": range(9), "bidder": "a", "bid": ["--", *"12121212"]})
    spaces = (binned(lp.read_auctions(each, [1]), 2, bool).space for each in (log, log[1:]))
    whole, without = (space.bidders[0] for space in spaces)
    assert whole.values.tolist() == without.values.tolist() == [[1], [2]]
