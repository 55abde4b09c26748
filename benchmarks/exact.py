"""Proving the best rank weights on the paper's market, beside the search on the same auctions."""

import time
from collections.abc import Iterator
from functools import partial

import lpauction as lp
from benchmarks.timing import timed

HEADER = ("auctions", "status", "gap", "seconds", "CPU seconds", "searches", "fresh gain on search")


def rows(counts: tuple[int, ...] = (1_000, 10_000)) -> Iterator[tuple[str, ...]]:
    design = partial(lp.design, family="rank", holdout=0, rng=0)
    design(lp.paper_market(100, rng=0), method="exact", time_limit=0.1)  # loads the kernels
    fresh = lp.paper_market(200_000, rng=2006)
    for count in counts:
        sample = lp.paper_market(count, rng=1)
        searching, searched = timed(partial(design, sample), repeats=1)
        began = time.process_time()
        seconds, proved = timed(partial(design, sample, method="exact", time_limit=600), repeats=1)
        cpu, proof = time.process_time() - began, proved.fit.proof
        ours, theirs = (each.mechanism.run(fresh).revenue.sum() for each in (proved, searched))
        yield (
            f"{count:,}",
            proof.status,
            f"{proof.gap:.1e}",
            f"{seconds:.0f}",
            f"{cpu:.0f}",
            f"{seconds / searching:.0f}",
            f"{ours / theirs - 1:+.2%}",
        )
