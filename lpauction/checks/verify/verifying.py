"""``verify`` over the parts of a log. It checks the auctions that it would check in memory."""

from functools import partial

import numpy as np

from lpauction.checks.findings import Verification
from lpauction.checks.verify.run import Verifier
from lpauction.files.outcomes import ReportedOutcome
from lpauction.files.source import Source
from lpauction.logs.spilled import Spilled
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import draws, label_hashes


def verify_parts(
    log: Spilled, verifier: Verifier, outcome: Source | None, sample: int | None, seed: int
) -> Verification:
    """Check each part's share of the sample, and of the auctions where ``outcome`` looks wrong."""
    check = partial(_check, verifier, seed, log.last_draw(sample, seed))
    with log.claimed(outcome) as parts:
        return Verification.joined(list(parts.map_claims(check, "Verifying")))


def _check(
    verifier: Verifier,
    seed: int,
    last: np.uint64,
    auctions: Auctions,
    reported: ReportedOutcome | None,
) -> Verification:
    return verifier.check(auctions, reported, draws(label_hashes(auctions.labels), seed) <= last)
