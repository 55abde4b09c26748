"""What ``design`` returns."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lpauction.core.display import amount, card, lines
from lpauction.designs.family import Fit, OptimalityBound
from lpauction.evaluation.comparison import BIDS_AS_VALUES, Comparison
from lpauction.evaluation.intervals import Gain
from lpauction.evaluation.upper_bound import UpperBound
from lpauction.mechanisms.base import Mechanism

if TYPE_CHECKING:
    import pandas as pd
    import pyomo.environ as pyo

TUNED, CTR_BASELINE = "tuned", "rank-ctr"
_FEW_HELD_OUT = 100


@dataclass(frozen=True)
class FrontierPoint:
    """The family's design for one blend, and what it earns against the untuned rule."""

    revenue_share: float
    revenue: Gain
    welfare: Gain
    mechanism: Mechanism

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, fit for JSON."""
        gains = {"revenue": self.revenue.to_dict(), "welfare": self.welfare.to_dict()}
        return {"revenue_share": self.revenue_share, **gains}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The result of ``design``.

    Attributes:
        family: what was searched, and ``objective`` for what.
        baseline: the untuned rule.
        auctions: how many there were in all.
        fitted_on: how many of them the mechanism was fitted on: all, or a large log's sample.
        fit: what was fitted on those; ``mechanism``, ``proof``, ``model`` and ``tables`` read it.
        held_out: the untuned rule, and the rule "tuned" without these auctions, run on them. None
            if none were held out, as are ``gain`` and ``gain_over_ctr``.
        gain: the objective on those auctions, against the untuned rule's.
        gain_over_ctr: the same against "rank-ctr", for a rank rule where click rates differ.
        ceiling: what no truthful mechanism can beat there, or on the whole log with none held out.
        frontier: designs from all welfare to all revenue, measured as ``ceiling`` is.
    """

    family: str
    objective: str
    baseline: str
    auctions: int
    fitted_on: int
    fit: Fit
    held_out: Comparison | None
    gain: Gain | None
    gain_over_ctr: Gain | None
    ceiling: UpperBound
    frontier: tuple[FrontierPoint, ...]

    def __repr__(self) -> str:
        return f"<Design: {self.family} on {self.auctions:,} auctions. {self.verdict}>"

    def _repr_html_(self) -> str:
        proof = [str(self.proof)] if self.proof else []
        return card(self, lines([self.headroom, *proof, *self.notes]))

    @property
    def mechanism(self) -> Mechanism:
        """The rule fitted on all the auctions, or on a large log's sample."""
        return self.fit.mechanism

    @property
    def proof(self) -> OptimalityBound | None:
        """The solver's status, incumbent, bound and gap; None after a search."""
        return self.fit.proof

    @property
    def model(self) -> pyo.ConcreteModel | None:
        """The Pyomo model that was solved; None after a search, or with one for each keyword."""
        return self.fit.model

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Findings by name, such as "binding" for the incentive constraints that bind."""
        return self.fit.tables

    @property
    def beats_default(self) -> bool | None:
        """Whether the whole interval of ``gain`` is above zero; None if nothing was held out."""
        return None if self.gain is None else self.gain.is_clear

    @property
    def verdict(self) -> str:
        """What the held-out auctions say, in a sentence."""
        if self.gain is None:
            return "No auctions were held out, so the gain was not measured."
        return self._against(self.baseline, self.gain)

    @property
    def headroom(self) -> str:
        """How the result stands beside the upper bound, and how that was estimated."""
        ceiling = self.ceiling
        bound = f"No truthful mechanism earns more than about {amount(ceiling.amount)} per auction"
        if self.gain and ceiling.amount > 0:
            bound += f"; the tuned one earns {self.gain.mean / ceiling.amount:.1%} of that"
        return f"{bound}. {ceiling.method}"

    @property
    def notes(self) -> tuple[str, ...]:
        """What else a reader must know before trusting the verdict."""
        notes = [BIDS_AS_VALUES]
        if self.fitted_on < self.auctions:
            notes.append(
                f"The mechanism was fitted, and the upper bound estimated, on a sample of "
                f"{self.fitted_on:,} of the {self.auctions:,} auctions."
            )
        if self.gain_over_ctr:
            notes.append(self._against(CTR_BASELINE, self.gain_over_ctr))
        if self.held_out and self.held_out.auctions < _FEW_HELD_OUT:
            notes.append(f"With {self.held_out.auctions} auctions held out, the interval is rough.")
        return (*notes, *self.fit.notes)

    def _against(self, baseline: str, gain: Gain) -> str:
        interval, form = (gain.relative, "+.2%") if gain.relative else (gain.absolute, "+,.6g")
        return (
            f'Tuning {"beats" if gain.is_clear else "does not beat"} the untuned "{baseline}" on '
            f"held-out auctions: {self.objective} {interval.estimate:{form}} "
            f"(95% interval {interval.low:{form}} to {interval.high:{form}})."
        )

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, fit for JSON."""
        return {
            "family": self.family,
            "objective": self.objective,
            "baseline": self.baseline,
            "auctions": self.auctions,
            "fitted_on": self.fitted_on,
            "gain": self.gain and self.gain.to_dict(),
            "gain_over_ctr": self.gain_over_ctr and self.gain_over_ctr.to_dict(),
            "beats_default": self.beats_default,
            "verdict": self.verdict,
            "held_out": self.held_out and self.held_out.to_dict(),
            "ceiling": self.ceiling.to_dict(),
            "frontier": [point.to_dict() for point in self.frontier],
            **fit_summary(self.fit),
            "notes": list(self.notes),
        }


def fit_summary(fit: Fit) -> dict[str, Any]:
    """Return a fit as plain values, fit for JSON, in which an infinite price is null."""
    keys = json.loads(json.dumps(fit.mechanism.to_dict()), parse_constant=lambda _: None)
    return {
        "mechanism": keys,
        "proof": fit.proof and fit.proof.to_dict(),
        "tables": {
            name: json.loads(frame.to_json(orient="records", double_precision=15))
            for name, frame in fit.tables.items()
        },
        "notes": list(fit.notes),
    }
