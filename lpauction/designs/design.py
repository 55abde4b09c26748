"""Fit a mechanism on some auctions, measure it on the rest, and fit it again on all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, cast

import numpy as np

from lpauction.core.arrays import Seed, generator
from lpauction.core.errors import InputError, check_choice
from lpauction.core.progress import track
from lpauction.designs.by_keyword import fit_by_keyword
from lpauction.designs.family import FAMILIES, Family, Fit, FitOptions
from lpauction.designs.result import CTR_BASELINE, TUNED, Design, FrontierPoint
from lpauction.evaluation import splits
from lpauction.evaluation.compare import PairedTotals
from lpauction.evaluation.objective import objective_name, revenue_share
from lpauction.evaluation.splits import Split
from lpauction.evaluation.upper_bound import upper_bound
from lpauction.logs.parts import Parts, as_parts
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.schema.load import built_in
from lpauction.mechanisms.scored.mechanism import ScoredMechanism


def design(
    auctions: Auctions | Parts,
    family: str,
    *,
    objective: str | float = "revenue",
    method: str | None = None,
    holdout: float = 0.5,
    frontier: int = 0,
    by_keyword: bool = True,
    solver: Any = "highs",
    time_limit: float = 60.0,
    gap: float = 0.0,
    bins: int | None = None,
    incentives: str = "dominant",
    randomised: bool = True,
    sample: int | None = None,
    rng: Seed = None,
) -> Design:
    """Tune a truthful mechanism to a log, and measure its gain on auctions that it has not seen.

    Args:
        auctions: the log, whose bids are treated as values.
        family: "rank", "rank-reserve", "myerson", "affine", "posted-prices" or "optimal".
        objective: "revenue", "welfare", or s for the blend s × revenue + (1 − s) × welfare.
        method: "search" or "mip". The default is "mip" for "posted-prices" and "optimal".
        holdout: the share of the auctions on which the gain is measured; 0 for none.
        frontier: how many blends to design for besides, from all welfare to all revenue.
        by_keyword: give each keyword a design of its own.
        solver: "highs", "cbc", or any installed Pyomo solver, by name or as an object.
        time_limit: in seconds for each fit. A MIP may stop at the relative ``gap``.
        bins: for "optimal", how many values a bidder may have. ``incentives`` is "dominant" or
            "bayesian", and ``randomised`` makes the model an LP and not a MIP.
        sample: the most auctions to fit on; None for all. The gain is still measured on the
            held-out share of the whole log.
        rng: draws the held-out auctions and the search's starts.
    """
    parts = as_parts(auctions)
    chosen = FAMILIES[check_choice("family", family, FAMILIES)]
    kind: Callable[..., FitOptions] = FitOptions
    if family == "optimal":
        from lpauction.designs.optimal.fit import OptimalOptions  # Pyomo is slow to import.

        kind = partial(OptimalOptions, bins=bins, incentives=incentives, randomised=randomised)
    elif (bins, incentives, randomised) != (None, "dominant", True):
        raise InputError('bins, incentives and randomised are for the family "optimal". Drop them.')
    share = revenue_share(objective)
    method = method or next(iter(chosen.methods))
    check_choice(f"The method for {family}", method, chosen.methods)
    options = kind(
        revenue_share=share, method=method, solver=solver, time_limit=time_limit, gap=gap
    )
    if not (isinstance(frontier, Integral) and (frontier == 0 or 2 <= frontier <= 101)):
        raise InputError(f"frontier is {frontier!r}. Give from 2 to 101 points, or 0 for none.")
    # Seeds of their own keep the final mechanism the same whatever share is held out.
    splitting, trying, fitting, _ = generator(rng).integers(2**63, size=4).tolist()
    # Without a pooled design, a keyword that the fit never saw would have no mechanism at all.
    split = splits.split(parts, holdout, sample, splitting, every_keyword=not chosen.pools)
    with track(f"Tuning {family}", 1 + bool(holdout) + frontier) as advance:
        tuner = _Tuner(chosen, options, by_keyword)
        # The whole log goes first, so that a model too large for it is refused at once.
        final = tuner.fit(split.fitted, share, fitting)
        advance(1)
        trials = {share: final.mechanism} if split.seen is split.fitted else {}
        shares = np.linspace(0, 1, frontier).tolist()
        for each in (share, *shares):
            if each not in trials:
                trials[each] = tuner.fit(split.seen, each, trying).mechanism
            advance(1)
    trial = trials[share]
    totals = _against(chosen.baseline, trial, split, share)
    gain = totals.gain(TUNED, "objective")
    # Where click rates differ, ranking by bid alone is easy to beat, and few would be running it.
    over_ctr = None
    if holdout and chosen.baseline == "rank" and split.typical.clicks_differ:
        over_ctr = _against(CTR_BASELINE, trial, split, share).gain(TUNED, "objective")
    notes = [*_on_inferred_values(split.fitted), *final.notes]
    if holdout and chosen.pools:
        notes[:0] = _on_pooling(cast(ScoredMechanism, trial), split, share)
    rules = {chosen.baseline: built_in(chosen.baseline), TUNED: trial}
    return Design(
        family=family,
        objective=objective_name(share),
        baseline=chosen.baseline,
        auctions=parts.count,
        fitted_on=len(split.fitted),
        fit=replace(final, notes=tuple(notes)),
        held_out=totals.comparison(rules, {}) if holdout else None,
        gain=gain if holdout else None,
        gain_over_ctr=over_ctr,
        ceiling=upper_bound(split.typical, share, gain.mean),
        frontier=tuple(_point(chosen.baseline, trials[each], split, each) for each in shares),
    )


@dataclass(frozen=True)
class _Tuner:
    family: Family
    options: FitOptions
    by_keyword: bool

    def fit(self, auctions: Auctions, share: float, seed: int) -> Fit:
        options = replace(self.options, revenue_share=share)
        if self.by_keyword:
            return fit_by_keyword(auctions, self.family, options, generator(seed))
        return self.family.fitter(options.method)(auctions, options, generator(seed))


def _on_inferred_values(auctions: Auctions) -> Iterator[str]:
    if {"value_low", "value_high"} & auctions.attributes.keys():
        yield (
            "These bids are one end of bounds on values that were inferred from other bids. The gain "
            "can differ greatly at the other end: try --column bid=value_low and value_high."
        )


def _on_pooling(trial: ScoredMechanism, split: Split, share: float) -> Iterator[str]:
    """Say if the keywords' own designs do worse, held out, than the pooled one beside them."""
    if trial.keywords:
        gain = split.measure({TUNED: trial, "pooled": replace(trial, keywords={})}, share).gain(
            "pooled", "objective"
        )
        if gain.absolute.estimate > 0:
            yield (
                f"One design for all keywords does better on the held-out auctions, by {gain}. "
                "--pool-keywords gives that."
            )


def _against(baseline: str, trial: Mechanism, split: Split, share: float) -> PairedTotals:
    try:
        return split.measure({baseline: built_in(baseline), TUNED: trial}, share)
    except InputError as error:
        raise InputError(
            f"The design fitted without the held-out auctions cannot run on them: {error} "
            "Or set holdout to 0, to fit without measuring."
        ) from error


def _point(baseline: str, trial: Mechanism, split: Split, share: float) -> FrontierPoint:
    totals = _against(baseline, trial, split, share)
    return FrontierPoint(share, totals.gain(TUNED, "revenue"), totals.gain(TUNED, "welfare"), trial)
