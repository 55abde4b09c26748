"""Draw production.csv, a made-up shop's log. Run it as ``python examples/make_production.py``.

The auction is written out here in whole cents and exact fractions, and uses nothing of lpauction.
So it is a fair test of ``verify --logged``.
"""

import csv
import math
import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

START, DAYS, AUCTIONS = datetime(2026, 3, 2), 28, 2_000
TYPICAL_CENTS = {"tents": 150, "boots": 110, "stoves": 70, "socks": 40, "maps": 25}
DEVICES = {
    "mobile": (0.5, 0.75),
    "desktop": (0.38, 1.3),
    "tablet": (0.12, 1.0),
}  # share, bid factor
SELLERS = (
    *("acme", "birch", "cedar", "delta", "ember", "fjord", "grove", "heath", "inlet", "juno"),
    *("kelp", "larch", "mesa", "north", "oasis", "pine", "quay", "ridge", "sedge", "tarn"),
    *("umber", "vale", "wold", "yew"),
)
SELLERS_A_KEYWORD, TURNOUT, REJECTED, REVISED_A_DAY = 18, 0.18, 0.04, 0.2
HEADER = "auction,time,keyword,device,page_size,floor,bidder,bid,quality,status,shown,price"


@dataclass
class Bid:
    seller: str
    cents: int
    quality: int  # clicks in ten thousand views of the first slot
    valid: bool
    slot: int | None = None
    price: int | None = None


def sell(bids: list[Bid], floor: int, page_size: int) -> None:
    """Rank by bid times quality. A winner pays what keeps its place, to the cent, and a cent more."""
    line = [bid for bid in bids if bid.valid and bid.cents >= floor]
    line.sort(key=lambda bid: -bid.cents * bid.quality)
    for slot, bid in enumerate(line[:page_size], start=1):
        bid.slot, bid.price = slot, floor
        if slot < len(line):
            least = Fraction(line[slot].cents * line[slot].quality, bid.quality)
            bid.price = min(bid.cents, max(floor, math.floor(least + Fraction(1, 2)) + 1))


def money(cents: int | None) -> str:
    return "" if cents is None else f"{cents / 100:.2f}"


def write_log(path: Path, seed: int = 0) -> None:
    """Each seller keeps a standing bid on its keywords, and now and then revises it."""
    rng = random.Random(seed)
    sellers = {keyword: rng.sample(SELLERS, SELLERS_A_KEYWORD) for keyword in TYPICAL_CENTS}
    pairs = [(keyword, seller) for keyword in sellers for seller in sellers[keyword]]
    usual = {pair: TYPICAL_CENTS[pair[0]] * rng.lognormvariate(0, 0.25) for pair in pairs}
    appeal = {pair: 400 * rng.lognormvariate(0, 0.3) for pair in pairs}
    days = [{pair: usual[pair] * rng.lognormvariate(0, 0.25) for pair in pairs}]
    while len(days) < DAYS:
        revised = [pair for pair in pairs if rng.random() < REVISED_A_DAY]
        days.append(
            days[-1] | {pair: usual[pair] * rng.lognormvariate(0, 0.25) for pair in revised}
        )

    rows = [HEADER.split(",")]
    for auction, minute in enumerate(sorted(rng.sample(range(DAYS * 1440), AUCTIONS)), start=1):
        [keyword] = rng.choices(list(TYPICAL_CENTS), [3, 4, 2, 3, 1])
        [device] = rng.choices(list(DEVICES), [share for share, _ in DEVICES.values()])
        page_size = rng.choice((1, 2, 2) if device == "mobile" else (2, 3, 3))
        floor = rng.choice((5, 10, 10, 20))
        present = [each for each in sellers[keyword] if rng.random() < TURNOUT]
        bids = [
            Bid(
                seller,
                round(days[minute // 1440][keyword, seller] * DEVICES[device][1]),
                round(appeal[keyword, seller] * rng.lognormvariate(0, 0.1)),
                valid=place == 0 or rng.random() > REJECTED,
            )
            for place, seller in enumerate(present or [rng.choice(sellers[keyword])])
        ]
        sell(bids, floor, page_size)
        time = f"{START + timedelta(minutes=minute):%Y-%m-%d %H:%M}"
        request = [auction, time, keyword, device, page_size, money(floor)]
        for bid in bids:
            offer = [bid.seller, money(bid.cents), bid.quality / 10_000]
            result = ["valid" if bid.valid else "rejected", bid.slot, money(bid.price)]
            rows.append(request + offer + result)
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write_log(Path(__file__).with_name("production.csv"))
