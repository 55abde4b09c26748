"""The whole job on the paper's market, with no files."""

from dataclasses import dataclass
from typing import Any

from lpauction.checks.findings import Verification
from lpauction.checks.verify.run import verify
from lpauction.core.arrays import Seed, generator
from lpauction.core.display import card, lines
from lpauction.designs.design import design
from lpauction.designs.result import Design
from lpauction.evaluation.compare import compare
from lpauction.evaluation.comparison import Comparison
from lpauction.paper.market import check_count, paper_market

_VERIFIED = 200
_BYTES = 1_000  # The search's peak, for each auction, is above this.


@dataclass(frozen=True, repr=False)
class Demo:
    """The result of ``demo``: checks of VCG and the tuned rule, the design, and a comparison."""

    verifications: tuple[Verification, Verification]
    design: Design
    comparison: Comparison

    def __repr__(self) -> str:
        return f"<Demo: {self.design.auctions:,} auctions. {self.design.verdict}>"

    def _repr_html_(self) -> str:
        priced, tuned = self.verifications
        checks = [f"vcg: {priced.verdict}", f"tuned: {tuned.verdict}"]
        return card(self, lines(checks), self.comparison._repr_html_())

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, fit for JSON."""
        return {
            "verifications": [each.to_dict() for each in self.verifications],
            "design": self.design.to_dict(),
            "comparison": self.comparison.to_dict(),
        }


def demo(count: int = 10_000, *, rng: Seed = None) -> Demo:
    """Draw ``count`` auctions of the paper's market; price, verify, tune and compare."""
    check_count(count, _BYTES)
    draw = generator(rng)
    auctions = paper_market(count, rng=draw)
    tuned = design(auctions, "rank-reserve", rng=draw)
    priced, repriced = (
        verify(auctions, rule, sample=_VERIFIED, rng=draw) for rule in ("vcg", tuned.mechanism)
    )
    rules = {"rank": "rank", "tuned": tuned.mechanism, "vcg": "vcg", "gsp": "gsp"}
    return Demo((priced, repriced), tuned, compare(paper_market(count, rng=draw), rules))  # type: ignore[arg-type]
