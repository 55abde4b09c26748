"""``run`` over the parts of a log: totals that add up, and rows that go to files in order."""

from __future__ import annotations

import os
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lpauction.checks.menus import CheckedMenus, menus
from lpauction.core.arrays import Seed
from lpauction.evaluation.totals import Totals
from lpauction.files.outcomes import rows_of
from lpauction.files.output.tables import check_format, writing
from lpauction.logs.parts import Parts
from lpauction.logs.rows import NUMBER
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.scored.mechanism import ScoredMechanism

Output = str | os.PathLike[str] | None

_COSTLY = 0.05  # side payments, as a share of payments


@dataclass(frozen=True, eq=False)
class Job:
    """What to run, and what to keep of it."""

    rule: Mechanism
    engine: str
    rng: Seed
    out: Output
    menu: Output


@dataclass(frozen=True, eq=False)
class _Piece:
    totals: Totals
    tables: list[pa.Table]
    cautions: dict[int, str]  # by the number of the part's first row


def price(parts: Parts, job: Job) -> Totals:
    """Run the mechanism on every part, and write the outputs in the log's order."""
    _check_sizes(job, parts.least_rows, int(parts.reader.rates.rates.slots.min()))
    pieces: list[_Piece] = []
    with ExitStack() as files, ExitStack() as sorting:
        # No output takes its name until all of them are complete.
        writes = [files.enter_context(writing(path)) for path in (job.out, job.menu) if path]
        sinks = [sorting.enter_context(parts.ordering(write)) for write in writes]
        for piece in parts.map(partial(_price, job), "Pricing"):
            for sink in sinks:
                sink(piece.tables.pop(0))
            pieces.append(piece)
    totals = Totals.joined([piece.totals for piece in pieces])
    witnesses = sorted(pair for piece in pieces for pair in piece.cautions.items())
    return _cautioned(job.rule, totals, [text for _, text in witnesses[:1]])


def price_whole(
    auctions: Auctions, job: Job, with_menus: bool
) -> tuple[Totals, Outcome, CheckedMenus | None]:
    """Do as ``price`` does for a log in memory, and keep the outcome and any menus."""
    _check_sizes(job, auctions.rows, int(auctions.rates.slots.min()))
    totals, outcome, offered = _run(job, auctions, with_menus)
    with ExitStack() as files:
        for path, result in ((job.out, outcome), (job.menu, offered)):
            if path and result:
                files.enter_context(writing(path))(rows_of(result))
    return _cautioned(job.rule, totals, _uncovered(job.rule, auctions)), outcome, offered


def _run(
    job: Job, auctions: Auctions, with_menus: bool
) -> tuple[Totals, Outcome, CheckedMenus | None]:
    if not with_menus:
        outcome = job.rule.run(auctions, job.engine, rng=deepcopy(job.rng))
        return Totals.of(outcome), outcome, None
    offered = menus(auctions, job.rule, engine=job.engine)
    outcome = offered.outcome
    return replace(Totals.of(outcome), violations=offered.violations), outcome, offered


def _price(job: Job, auctions: Auctions) -> _Piece:
    totals, outcome, offered = _run(job, auctions, bool(job.menu))
    assert auctions.position is not None
    numbers, tables = np.sort(auctions.position), []
    if job.out:
        tables.append(rows_of(outcome).append_column(NUMBER, [numbers]))
    if job.menu and offered:
        tables.append(rows_of(offered).append_column(NUMBER, [numbers.repeat(auctions.slots)]))
    return _Piece(
        totals, tables, {int(numbers[0]): text for text in _uncovered(job.rule, auctions)}
    )


def _uncovered(rule: Mechanism, auctions: Auctions) -> list[str]:
    return list(rule.cautions(auctions)) if isinstance(rule, ScoredMechanism) else []


def _cautioned(rule: Mechanism, totals: Totals, cautions: list[str]) -> Totals:
    """Attach ``cautions``, after one about side payments that take a good part of the revenue."""
    payments = totals.revenue + totals.side_payments
    if isinstance(rule, ScoredMechanism) and totals.side_payments > _COSTLY * payments:
        cost = (
            f"Side payments cost {totals.side_payments / totals.auctions:,.6g} an auction. They stop "
            "bidders from understating max_slot; an offset in place of a reserve or a prior needs none."
        )
        cautions = [cost, *cautions]
    return replace(totals, cautions=tuple(cautions))


def _check_sizes(job: Job, rows: int, slots: int) -> None:
    for path, size in ((job.out, rows), (job.menu, rows * slots)):
        if path:
            check_format(path, size)
