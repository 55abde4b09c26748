"""One design for each keyword, gathered into one mechanism."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lpauction.core.errors import InputError
from lpauction.designs.family import Family, Fit, FitOptions, OptimalityBound
from lpauction.market.auctions import Auctions

FEW_AUCTIONS = 30
"""A keyword with fewer shares the pooled design, which would do better than one of its own."""

_STATUSES = ("optimal", "gap limit", "time limit")


def fit_by_keyword(
    auctions: Auctions, family: Family, options: FitOptions, rng: np.random.Generator
) -> Fit:
    """Fit each keyword alone; and all together, for rare and new keywords, if the family can."""
    fit = family.fitter(options.method)
    if len(keywords := {str(label): chosen for label, chosen in auctions.by_keyword()}) == 1:
        return fit(auctions, options, rng)
    parts, sizes = {}, []
    for label, chosen in keywords.items():
        if len(chosen) >= FEW_AUCTIONS or not family.pools:
            try:
                parts[label] = fit(auctions.take(chosen), options, rng)
            except InputError as error:
                raise InputError(f'keyword "{label}": {error}') from error
            sizes.append(len(chosen))
    notes = [f"{len(parts):,} of the {len(keywords):,} keywords have a design of their own."]
    pooled = None
    if family.pools:
        # The pool's model would be as large as all the keywords' together.
        method = "search" if parts else options.method
        pooled = family.fitter(method)(auctions, replace(options, method=method), rng)
        notes[0] += f" New ones, and those with under {FEW_AUCTIONS} auctions, share a pooled one."
        if not parts:
            return replace(pooled, notes=(*notes, *pooled.notes))
    notes += [f"{label}: {note}" for label, part in parts.items() for note in part.notes]
    own = {label: part.mechanism for label, part in parts.items()}
    kind: Any = type(next(iter(own.values())))  # Every family's mechanisms have ``by_keyword``.
    return Fit(
        mechanism=kind.by_keyword(own, pooled and pooled.mechanism, auctions.slots),
        proof=_weighted([part.proof for part in parts.values()], sizes),
        tables=_tables(parts),
        notes=tuple(notes),
    )


def _weighted(found: list[OptimalityBound | None], sizes: list[int]) -> OptimalityBound | None:
    """Combine the keywords' proofs into one about the mean over all their auctions."""
    proofs = [proof for proof in found if proof is not None]
    if len(proofs) < len(found):
        return None
    bounds = np.array([proof.bound for proof in proofs], float)
    return OptimalityBound(
        solver=proofs[0].solver,
        status=max((proof.status for proof in proofs), key=_STATUSES.index),
        incumbent=float(np.average([proof.incumbent for proof in proofs], weights=sizes)),
        bound=None if np.isnan(bounds).any() else float(np.average(bounds, weights=sizes)),
        seconds=sum(proof.seconds for proof in proofs),
        scope=f"the model of each keyword that has its own design (the first: {proofs[0].scope})",
    )


def _tables(parts: Mapping[str, Fit]) -> dict[str, Any]:
    import pandas as pd

    names = dict.fromkeys(name for part in parts.values() for name in part.tables)
    return {
        name: pd.concat(
            {label: part.tables[name] for label, part in parts.items() if name in part.tables},
            names=["keyword"],
        )
        .reset_index("keyword")
        .reset_index(drop=True)
        for name in names
    }
