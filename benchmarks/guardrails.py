"""The family "affine" under a guardrail on welfare, beside the best common offset that keeps it.

The peer is found by bisection on the fresh auctions themselves, so it needs no margin.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

import lpauction as lp

HEADER = ("auctions", "welfare kept", "share of the offset's revenue", "kept when held out")
SHARE, LOGS = 0.98, 10


def rows() -> Iterator[tuple[str, ...]]:
    for slotted, count in (False, 2_000), (False, 10_000), (True, 10_000):
        fresh = lp.paper_market(200_000, slotted=slotted, rng=100)
        yield f"{count:,}" + ", slotted" * slotted, *_figures(fresh, count, slotted)


def _figures(fresh: lp.Auctions, count: int, slotted: bool) -> tuple[str, ...]:
    def totals(rule: object) -> tuple[float, float]:
        outcome = lp.load_mechanism(rule).run(fresh)  # type: ignore[arg-type]
        return outcome.welfare.sum(), outcome.revenue.sum()

    most = totals("vcg")[0]
    # Revenue still rises with the offset where the guardrail binds.
    offset = brentq(lambda x: totals({"offset": x})[0] / most - SHARE, 0, 4, xtol=1e-4)
    logs = (lp.paper_market(count, slotted=slotted, rng=seed) for seed in range(LOGS))
    found = [lp.design(log, "affine", at_least={"welfare": SHARE}) for log in logs]
    shares = np.array([totals(it.mechanism) for it in found]) / (
        most,
        totals({"offset": offset})[1],
    )
    kept = sum(not each.broken_guardrails for each in found)
    return *(f"{each.min():.2%} to {each.max():.2%}" for each in shares.T), f"{kept} of {LOGS}"
