"""The search for each bidder's best lie: a grid, then bisection wherever its lot changes."""

from dataclasses import dataclass

import numpy as np

from lpauction.checks.audit.misreports import Kind, beside, first_lies
from lpauction.checks.audit.probes import READING, Prober, utility
from lpauction.core.arrays import Bools, Floats, Ints

_ROUNDS = 48
_NARROWEST = 1e-10  # as a share of the bid; still well above a tie
_STRAIGHT = 1e-2


@dataclass(frozen=True)
class Lie:
    """A report that gained, as the search measured it."""

    row: int
    bids: Floats
    max_slot: int
    gain: float


class Search:
    """Searches several bidders at once, so that each step is one large run of the mechanism.

    Probes are numbered as they are made. A bracket is a pair of them, neighbours on one line.
    """

    def __init__(
        self, prober: Prober, rows: Ints, kind: Kind, allowance: int, rng: np.random.Generator
    ):
        """Spend up to ``allowance`` probes on each of ``rows``, which must ascend."""
        self.prober, self.rows, self.rng = prober, rows, rng
        self.left = np.full(len(rows), allowance)
        self.lines, line, point = first_lies(prober.auctions, rows, kind, (allowance + 1) // 2, rng)
        self.owner = np.searchsorted(rows, self.lines.row)
        self.line = np.empty(len(rows) * allowance, np.int64)
        self.point = np.empty(len(self.line))
        self.readings = np.empty(len(self.line), READING)
        self.count = 0
        self._probe(line, point)
        self._bisect(self._brackets(), pace=max(allowance // 64, 3))
        self._surround()

    def _probe(self, line: Ints, point: Floats) -> Ints:
        new = np.arange(self.count, self.count + len(line))
        self.line[new], self.point[new] = line, point
        lines = self.lines
        self.readings[new] = self.prober.probe(
            lines.row[line], lines.bids(line, point), lines.max_slot[line]
        )
        self.left -= np.bincount(self.owner[line], minlength=len(self.rows))
        self.count += len(line)
        return new

    def _brackets(self) -> Ints:
        """Return (2, brackets) all neighbours between which the slot or the payment changes."""
        order = np.lexsort((self.point[: self.count], self.line[: self.count]))
        pairs = np.stack([order[:-1], order[1:]])
        pairs = pairs[:, self.line[pairs[0]] == self.line[pairs[1]]]
        return pairs[:, self._differ(pairs)]

    def _moved(self, brackets: Ints) -> Bools:
        low, high = self.readings["slot"][brackets]
        return (np.abs(high - low) > 1e-9) | (np.isnan(low) != np.isnan(high))

    def _differ(self, brackets: Ints) -> Bools:
        low, high = self.readings[brackets]
        margin = self.prober.margin(self.lines.row[self.line[brackets[0]]], low, high)
        return self._moved(brackets) | (np.abs(high["paid"] - low["paid"]) > margin)

    def _narrow(self, brackets: Ints, share: float) -> Bools:
        low, high = self.point[brackets]
        return high - low <= share * high

    def _affordable(self, line: Ints, merit: Floats, most: Ints) -> Bools:
        """Choose the entries of greatest merit, up to ``most`` for each bidder."""
        owner = self.owner[line]
        order = np.lexsort((-merit, owner))
        place = np.empty(len(line), np.int64)
        place[order] = np.arange(len(line)) - np.searchsorted(owner[order], owner[order])
        return place < most[owner]

    def _bisect(self, brackets: Ints, pace: int) -> None:
        """Close in on each change from both sides, first where the bidder does best."""
        for _ in range(_ROUNDS):
            brackets = brackets[:, ~self._narrow(brackets, _NARROWEST)]
            low, high = self.readings[brackets]
            # The most to be had in a bracket is one end's slot at the other end's payment.
            hope = np.fmax(low["value"], high["value"]) - np.fmin(low["paid"], high["paid"])
            chosen = self._affordable(self.line[brackets[0]], hope, np.minimum(self.left, pace))
            if not chosen.any():
                return
            brackets = np.hstack([brackets[:, ~chosen], self._halves(brackets[:, chosen])])

    def _halves(self, brackets: Ints) -> Ints:
        """Probe inside each bracket, and return the halves that still hide a breakpoint."""
        low, high = self.point[brackets]
        # Across orders of magnitude, halve the exponent.
        point = np.where(high > 4 * low, np.sqrt(low) * np.sqrt(high), (low + high) / 2)
        point = np.where(low > 0, point, high / 16)
        middle = self._probe(self.line[brackets[0]], point)
        # A payment that follows the bid in a straight line differs everywhere, but hides nothing.
        before, after = self.readings["paid"][brackets]
        straight = before + (after - before) * ((point - low) / (high - low))
        bent = np.abs(self.readings["paid"][middle] - straight) > _STRAIGHT * np.abs(after - before)
        halves = np.hstack([[brackets[0], middle], [middle, brackets[1]]])
        return halves[:, self._moved(halves) | (np.tile(bent, 2) & self._differ(halves))]

    def _surround(self) -> None:
        """Spend what is left near the breakpoints, where bisection may have skipped a window."""
        brackets = self._brackets()
        edges = brackets[1, self._narrow(brackets, 1e-4) & self._moved(brackets)]
        points = beside(self.point[edges])
        line = np.repeat(self.line[edges], points.shape[1])
        chosen = self._affordable(line, self.rng.random(len(line)), self.left)
        self._probe(line[chosen], points.ravel()[chosen])

    def best_lies(self, truthful: np.ndarray) -> list[Lie]:
        """Return the best lie of each bidder who has one, given every row's truthful reading."""
        line, readings = self.line[: self.count], self.readings[: self.count]
        rows = self.lines.row[line]
        gain = utility(readings) - utility(truthful[rows])
        gains = gain > self.prober.margin(rows, readings, truthful[rows])
        best = np.zeros(len(self.rows))
        np.maximum.at(best, self.owner[line[gains]], gain[gains])
        alike = np.flatnonzero(gains & (gain >= best[self.owner[line]] * (1 - 1e-9)))
        bids = self.lines.bids(line[alike], self.point[alike])
        # Of lies that gain alike the plainest keeps the true bids, or else was tried first.
        truth = self.prober.auctions.bids[rows[alike]].reshape(bids.shape)
        changed = ~(np.isclose(bids, np.nan_to_num(truth), 1e-15, 0) | np.isnan(bids))
        order = np.argsort(changed.any(axis=1), kind="stable")
        plainest = order[np.unique(rows[alike[order]], return_index=True)[1]]
        first, bids, worst = alike[plainest], bids[plainest], self.lines.max_slot
        return [
            Lie(int(rows[probe]), bid, int(worst[line[probe]]), float(gain[probe]))
            for probe, bid in zip(first, bids, strict=True)
        ]
