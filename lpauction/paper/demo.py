"""The whole job on a made-up shop's log, with no files."""

from dataclasses import dataclass
from typing import Any

from lpauction.checks.findings import Verification
from lpauction.checks.verify.run import verify
from lpauction.core.arrays import Seed, generator
from lpauction.core.display import card, lines
from lpauction.designs.design import design
from lpauction.designs.result import TUNED, Design
from lpauction.evaluation.compare import compare
from lpauction.evaluation.comparison import Comparison
from lpauction.files.mechanisms import MechanismSource
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.schema.load import from_keys
from lpauction.paper.market import check_count
from lpauction.paper.shop import RULE, shop_logs

_VERIFIED = 200
_BYTES = 1_000  # The search's peak, for each auction, is above this.


@dataclass(frozen=True, repr=False)
class Demo:
    """The result of ``demo``.

    Attributes:
        verifications: of the log's own prices, and of the tuned rule.
        design: the tuned reserves, with their forecast.
        comparison: over the four weeks after the log: "today", "tuned", and the textbook "rank",
            "vcg" and "gsp".
        auctions: the log, which ``write_report`` needs.
    """

    verifications: tuple[Verification, Verification]
    design: Design
    comparison: Comparison
    auctions: Auctions

    def __repr__(self) -> str:
        return f"<Demo: {self.design.auctions:,} auctions. {self.design.verdict}>"

    def _repr_html_(self) -> str:
        logged, tuned = self.verifications
        checks = [f"logged: {logged.verdict}", f"tuned: {tuned.verdict}"]
        return card(self, lines(checks), self.comparison._repr_html_())

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, fit for JSON."""
        return {
            "verifications": [each.to_dict() for each in self.verifications],
            "design": self.design.to_dict(),
            "comparison": self.comparison.to_dict(),
        }


def demo(count: int = 10_000, *, rng: Seed = None) -> Demo:
    """Draw ``count`` auctions of a shop; verify their prices, tune reserves and try the forecast."""
    check_count(count, _BYTES)
    draw, today = generator(rng), from_keys(RULE, "today")
    log, later = shop_logs(count, draw)
    logged = verify(log, today, logged=True, sample=_VERIFIED, rng=draw)
    tuned = design(log, "reserves", baseline=today, by=("keyword", "device"), rng=draw)
    repriced = verify(log, tuned.mechanism, sample=_VERIFIED, rng=draw)
    rules: dict[str, MechanismSource] = {today.name: today, TUNED: tuned.mechanism}
    rules |= {name: name for name in ("rank", "vcg", "gsp")}
    return Demo((logged, repriced), tuned, compare(later, rules), log)
