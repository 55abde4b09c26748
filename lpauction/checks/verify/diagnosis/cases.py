"""Each bid of a part of a log, with what was found of it and the labels that might say why."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpauction.checks.findings import Faults
from lpauction.core.arrays import NO_SLOT, Bools, Floats, Ints, Labels
from lpauction.market.outcome import Outcome
from lpauction.market.sampling import Hashes

_CHARGES = {"payment": 1, "side_payment": -1, "price": 0}  # What each adds to the money taken.
_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Cases:
    """Some bids.

    Attributes:
        facts: a row for each. ``draw`` is its auction's hash, ``slot`` counts from 1 and is 0 for a
            loser, ``priced`` says whether its charge was judged, ``price`` and ``allocation`` whether
            those are wrong, and ``difference`` is that in price, or NaN. ``wrong`` is for any
            fault, ``money`` is the overcharge, ``charged`` the price, and ``time`` is there if dated.
        columns: for the attributes, keyword and bidder, a code for each bid and their labels.
    """

    facts: pd.DataFrame
    columns: dict[str, tuple[Ints, Labels]]

    @classmethod
    def of(cls, outcome: Outcome, found: Sequence[tuple[Faults, Ints]], hashes: Hashes) -> Cases:
        """Gather the faults that were ``found``, each with its rows in ``outcome``."""
        auctions, money = outcome.auctions, np.zeros(outcome.auctions.rows)
        price, misplaced, other = np.zeros((3, auctions.rows), bool)
        difference = np.full(auctions.rows, np.nan)
        for faults, rows in found:
            if faults.check in _CHARGES:
                price[rows] = True
                money[rows] += _CHARGES[faults.check] * np.nan_to_num(faults.amount)
            elif faults.check == "clicks":
                other[rows] = True
            else:  # One bid stands for its auction.
                misplaced[rows[np.unique(auctions.auction[rows], return_index=True)[1]]] = True
            if faults.check == "payment":
                clicks = outcome.clicks[rows]
                difference[rows] = _rounded(faults.amount / np.where(clicks > 0, clicks, np.nan))
        seen = np.flatnonzero(misplaced)
        misplaced[seen[1:][np.diff(auctions.auction[seen]) == 0]] = False
        sound = ~np.logical_or.reduceat(misplaced, auctions.offsets[:-1])[auctions.auction]
        facts = {
            "draw": hashes[auctions.auction],
            "slot": np.where(outcome.slot_index == NO_SLOT, 0, outcome.slot_index + 1),
            "charged": outcome.price,
            "priced": price | (sound & (outcome.slot_index != NO_SLOT)),
            "price": price,
            "allocation": misplaced,
            "wrong": price | misplaced | other,
            "money": money,
            "difference": difference,
        }
        if auctions.dated:
            facts["time"] = auctions.by_row("time")
        names = [it for it in ("keyword", "bidder") if getattr(auctions, it) is not None]
        columns = {name: auctions.coded(name) for name in (*names, *auctions.attributes)}
        return cls(pd.DataFrame(facts, copy=False), columns)

    @classmethod
    def joined(cls, parts: Sequence[Cases]) -> Cases:
        """Join parts whose codes differ. The labels in use are kept, in order of their text."""
        columns = {}
        for name in parts[0].columns:
            own = [part.columns[name] for part in parts]
            starts = np.cumsum([0, *(len(labels) for _, labels in own)])
            shifted = [codes + start for (codes, _), start in zip(own, starts, strict=False)]
            codes, used = pd.factorize(np.concatenate(shifted))
            merged, labels = pd.factorize(np.concatenate([it for _, it in own])[used], sort=True)
            columns[name] = merged[codes], labels
        return cls(pd.concat([part.facts for part in parts], ignore_index=True), columns)

    def __getitem__(self, fact: str) -> np.ndarray:
        return self.facts[fact].to_numpy()

    def take(self, chosen: Bools) -> Cases:
        """Keep some bids, and only their labels."""
        columns = {}
        for name, (codes, labels) in self.columns.items():
            kept, used = pd.factorize(codes[chosen])
            columns[name] = kept, labels[used]
        return Cases(self.facts[chosen], columns)

    def judged(self, kind: str) -> Bools:
        """Say which bids could have a mismatch of this kind."""
        return self["priced"] if kind == "price" else np.ones(len(self.facts), bool)


def _rounded(differences: Floats) -> Floats:
    """Drop the last digits, in which differences of one cent would otherwise differ."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scale = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.abs(differences)) + 1e-6))
        return np.round(differences * scale) / scale
