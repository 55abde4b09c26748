"""The search for a rank rule's weights and reserves: exact line searches from several starts.

All bidders begin in one pool, with one weight, one reserve and one power of the click rate. A
bidder leaves the pool, for one parameter, only when its own auctions clearly gain by that.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lpauction.core.arrays import Bools, Floats, Ints
from lpauction.designs.family import Fit, FitOptions
from lpauction.designs.pooling import MANY_BIDS, z_score_needed
from lpauction.designs.rank.line_search import Line, as_sample, objective, point_of
from lpauction.evaluation.intervals import FEW_BIDS, z_score
from lpauction.kernels.compiling import on_all_cores, stop_if_abandoned
from lpauction.kernels.rank_search import RESERVE, WEIGHT, Point, Sample
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.mechanisms.scored.terms import Terms, TermsByBidder

_POWERS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5)
_SMALL_SAMPLE = 10_000  # Rows. A small sample has a rougher objective, and restarts cost it little.
_SHAKEN_BIDDERS = 50  # With more, a restart spoils about as many of them as it improves.
_SWEEPS = 25
_TRIAL_BIDDERS = 400  # Enough to tell whether bidders differ.
_SETTLED = 5e-5  # A sweep that gains less than this share of the objective ends a climb.
_NOISE = 1e-11  # A move that gains less than this share is rounding error.
_FAR, _NEAR = 64.0, 1.15  # The factors by which a parameter may move in one line search.
_HEAVIEST = 1e6


def _fit(
    auctions: Auctions, options: FitOptions, rng: np.random.Generator, kinds: tuple[int, ...]
) -> Fit:
    """Tune these ``kinds`` of a rank rule's parameters."""
    return Fit(
        mechanism=RankSearch(auctions, floor_of(auctions), options.revenue_share, kinds).run(rng)
    )


fit_weights, fit_reserves = partial(_fit, kinds=(WEIGHT,)), partial(_fit, kinds=(RESERVE, WEIGHT))


def floor_of(auctions: Auctions) -> Floats:
    """Return (rows,) the untuned rule's reserves, and refuse a log that no rank rule fits."""
    return ScoredMechanism("rank", "rank").bind(auctions).reserves(auctions)


@dataclass(frozen=True, eq=False)
class RankRule:
    """A truthful rank rule. The last weight and reserve are for bidders without their own.

    Attributes:
        own: (2, bidders + 1) whether each bidder has its own weight, and its own reserve.
    """

    labels: tuple[str, ...]
    weights: Floats
    reserves: Floats
    ctr_power: float
    own: Bools

    def mechanism(self) -> Mechanism:
        """Return the rule as a mechanism. The last weight must be 1."""
        bidders = {
            self.labels[bidder]: Terms(
                weight=float(self.weights[bidder]) if self.own[WEIGHT, bidder] else None,
                reserve=float(self.reserves[bidder]) if self.own[RESERVE, bidder] else None,
            )
            for kind in (WEIGHT, RESERVE)
            for bidder in np.flatnonzero(self.own[kind])
        }
        default = Terms(ctr_power=float(self.ctr_power), reserve=float(self.reserves[-1]))
        return ScoredMechanism(allocation="rank", terms=TermsByBidder(default, bidders))


@dataclass(eq=False)
class _Rule:
    """A rule under search. The last bidder stands for those never seen, and is always pooled."""

    point: Point
    ctr_power: float
    own: Bools  # (2, bidders): which parameters have left the pool.
    total: float = 0.0


@dataclass(frozen=True, eq=False)
class RankSearch:
    """The search on one sample, over these ``kinds`` of parameter, in this order."""

    auctions: Auctions
    floor: Floats
    revenue_share: float
    kinds: tuple[int, ...]
    fewest_bids: int = FEW_BIDS

    def run(self, rng: np.random.Generator) -> Mechanism:
        """Return the best rule found, which on this sample is no worse than ranking by bid."""
        return self._finished(self._best(rng)).mechanism()

    def unpooled(self, rng: np.random.Generator) -> RankRule:
        """Go on from the rule of ``run``, with parameters of its own for every bidder who bids."""
        rule, free = self._best(rng), replace(self, fewest_bids=1)
        for kind in self.kinds:
            rule.own[kind, list(free._entered)] = True
        return free._finished(free._restarted(free._settle(rule), rng))

    def _best(self, rng: np.random.Generator) -> _Rule:
        powers = _POWERS if self.auctions.clicks_differ else _POWERS[:1]
        pooled = sorted(on_all_cores(self._pooled, powers), key=lambda rule: -rule.total)
        best = max(on_all_cores(self._climb, pooled[:2]), key=lambda rule: rule.total)
        return self._restarted(best, rng)

    def _restarted(self, best: _Rule, rng: np.random.Generator) -> _Rule:
        if 0 < best.own.any(axis=0).sum() <= _SHAKEN_BIDDERS:
            restarts = 8 if self.auctions.rows <= _SMALL_SAMPLE else 2
            starts = [self._shaken(best, rng) for _ in range(restarts)]
            best = max([best, *on_all_cores(self._settle, starts)], key=lambda rule: rule.total)
        return best

    @cached_property
    def _sample(self) -> Sample:
        return as_sample(self.auctions, self.floor, self.revenue_share)

    @cached_property
    def _bids(self) -> Ints:
        """(bidders,) how many bids each has made."""
        return np.bincount(self._sample.bidder, minlength=len(self.auctions.bidder_labels) + 1)

    @cached_property
    def _entered(self) -> dict[int, Ints]:
        """The auctions of each bidder who has enough bids to leave the pool."""
        if self.auctions.bidder is None:
            return {}
        auctions = self.auctions.auction[np.argsort(self.auctions.bidder, kind="stable")]
        stops = np.cumsum(self._bids)
        return {
            int(bidder): auctions[stops[bidder] - self._bids[bidder] : stops[bidder]]
            for bidder in np.flatnonzero(self._bids >= self.fewest_bids)
        }

    def _rule(self, parameters: Floats, ctr_power: float, own: Bools) -> _Rule:
        point = point_of(self.auctions, self._sample, parameters, ctr_power)
        return _Rule(point, ctr_power, own.copy(), objective(self._sample, point).sum())

    def _pooled(self, ctr_power: float) -> _Rule:
        """Return the best rule with this power that treats all bidders alike."""
        parameters = np.repeat([[1.0], [0.0]], len(self._bids), axis=1)
        rule = self._rule(parameters, ctr_power, np.zeros(parameters.shape, np.bool_))
        if RESERVE in self.kinds:
            self._move_pool(rule, RESERVE, _FAR)
        return rule

    def _shaken(self, rule: _Rule, rng: np.random.Generator) -> _Rule:
        factors = np.where(rule.own, rng.lognormal(0, 0.2, rule.own.shape), 1.0)
        return self._rule(rule.point.parameters * factors, rule.ctr_power, rule.own)

    def _climb(self, rule: _Rule) -> _Rule:
        """Let bidders leave the pool, twice, because the pool moves after the first have left."""
        for _ in range(2):
            for kind in self.kinds:
                self._release(rule, kind)
                self._move_pool(rule, kind, _FAR)
        return self._settle(rule)

    def _settle(self, rule: _Rule) -> _Rule:
        """Sweep until whole lines gain nothing, with cheap sweeps nearby in between."""
        span = _NEAR
        for _ in range(_SWEEPS):
            before = rule.total
            for kind in self.kinds:
                for bidder in self._entered:
                    if rule.own[kind, bidder] or self._bids[bidder] >= MANY_BIDS:
                        self._move_bidder(rule, kind, bidder, span, 0.0)
                self._move_pool(rule, kind, span)
            settled = rule.total - before <= _SETTLED * rule.total
            if settled and span == _FAR:
                break
            span = _FAR if settled else _NEAR
        return rule

    def _release(self, rule: _Rule, kind: int) -> None:
        """Give a parameter of their own to the pooled bidders whose auctions support one."""
        pooled = [bidder for bidder in self._entered if not rule.own[kind, bidder]]
        doubtful = [bidder for bidder in pooled if self._bids[bidder] < MANY_BIDS]
        needed = self._bar(rule, kind, doubtful) if doubtful else 0.0
        for bidder in pooled:
            self._move_bidder(rule, kind, bidder, _FAR, needed * (self._bids[bidder] < MANY_BIDS))

    def _bar(self, rule: _Rule, kind: int, bidders: list[int]) -> float:
        """Find the evidence needed, by fitting moves on half of each bidder's auctions."""
        shown, earned = [], []
        for bidder in bidders[:: 1 + len(bidders) // _TRIAL_BIDDERS]:
            line = self._line(rule, kind, bidder)
            fitted, tested = (
                replace(line, auctions=line.auctions[half::2].copy()) for half in (0, 1)
            )
            here, best = _ends_of_move(fitted, bidder, _FAR)
            shown.append(z_score(fitted.at(best) - fitted.at(here)))
            earned.append((tested.at(best) - tested.at(here)).sum())
        return z_score_needed(np.array(shown), np.array(earned))

    def _line(self, rule: _Rule, kind: int, bidder: int) -> Line:
        group = np.zeros(len(self._bids), np.bool_)
        group[bidder] = True
        return Line(self._sample, rule.point, self._entered[bidder], group, kind)

    def _move_bidder(self, rule: _Rule, kind: int, bidder: int, span: float, needed: float) -> None:
        if _improve(rule, self._line(rule, kind, bidder), bidder, span, needed):
            rule.own[kind, bidder] = True

    def _move_pool(self, rule: _Rule, kind: int, span: float) -> None:
        group = ~rule.own[kind]
        if group.all() and kind == WEIGHT:
            return
        if group.all() or self._bids[group].sum() >= FEW_BIDS:
            present = np.logical_or.reduceat(group[self._sample.bidder], self.auctions.offsets[:-1])
            line = Line(self._sample, rule.point, np.flatnonzero(present), group, kind)
            _improve(rule, line, -1, span, 0.0)

    def _finished(self, rule: _Rule) -> RankRule:
        """Scale the weights so that the pool's is 1."""
        weights, reserves = rule.point.parameters
        own = rule.own[WEIGHT]
        # Nothing has placed a pool that hardly bids, so a newcomer gets a typical weight.
        unplaced = own.any() and not self._bids[~own].any()
        unit = np.median(weights[own]) if unplaced else weights[-1]
        weights = np.where(own, weights / unit, 1.0)
        return RankRule(self.auctions.bidder_labels, weights, reserves, rule.ctr_power, rule.own)


def _ends_of_move(line: Line, member: int, span: float) -> tuple[float, float]:
    """Return the x at which ``member``'s group stands, and the best x within ``span`` of it."""
    stop_if_abandoned()
    now = float(line.point.parameters[line.kind, member])
    if line.kind == WEIGHT:
        return 1.0, line.best(max(1 / span, 1 / _HEAVIEST / now), min(span, _HEAVIEST / now))
    if span == _FAR or now == 0:
        return now, line.best(0.0, np.inf)
    return now, line.best(now / span, now * span)


def _improve(rule: _Rule, line: Line, member: int, span: float, needed: float) -> bool:
    """Move to the best of ``line`` if that shows the evidence ``needed``, and say if it did."""
    here, best = _ends_of_move(line, member, span)
    before = line.at(here)
    gains = line.at(best) - before
    if gains.sum() <= _NOISE * before.sum() or (needed and z_score(gains) < needed):
        return False
    line.move(best)
    rule.total += gains.sum()
    return True
