"""Whether a log has what a mechanism names, and whether the mechanism uses what the log has."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from lpauction.core.arrays import Bools
from lpauction.core.errors import InputError, InputWarning, suggestion
from lpauction.market.auctions import Auctions
from lpauction.market.names import folded
from lpauction.mechanisms.scored.segments import Segment


def warn_of_names(rule: str, kind: str, named: Mapping[str, object], labels: Sequence[str]) -> None:
    """Warn when no override applies at all, or when one misses a label only by case or spaces."""
    if named and named.keys().isdisjoint(labels):
        first = next(iter(named))
        warnings.warn(
            f'{rule} has terms for the {kind} "{first}", but the log has none of the '
            f"{kind}s that it names, so all get the defaults.{suggestion(first, labels)}",
            InputWarning,
            stacklevel=4,
        )
    elif named and (absent := named.keys() - set(labels)):
        alike = {label.casefold().strip(): label for label in set(labels) - named.keys()}
        for name in sorted(absent):
            if meant := alike.get(name.casefold().strip()):
                warnings.warn(
                    f'{rule} has terms for the {kind} "{name}", which do not apply to '
                    f'the log\'s "{meant}". Spell both the same way.',
                    InputWarning,
                    stacklevel=4,
                )


def warn_of_segments(
    rule: str, segments: Sequence[Segment], matched: Bools, auctions: Auctions | None = None
) -> None:
    """Name the first segment that matches no bid, and count the others."""
    if not (idle := np.flatnonzero(~matched)).size:
        return
    first, hint = segments[idle[0]], ""
    for column, label in first.where.items():
        if auctions is not None and label not in (labels := auctions.coded(column)[1]):
            hint = hint or suggestion(label, labels)
    others = f", and {len(idle) - 1:,} more like it" * (len(idle) > 1)
    _warn_once(
        f"{rule} has a segment that matches no bid{others}: number {idle[0] + 1}, where {first}. "
        f"Spell its labels as the log does, or remove it.{hint}"
    )


def warn_of_floors(auctions: Auctions, segments: Sequence[Segment]) -> None:
    """Name a column that looks like a floor, unless segments go by it."""
    used = {folded(column) for segment in segments for column in segment.where}
    if names := [name for name in auctions.floor_like if folded(name) not in used]:
        _warn_once(
            f'The column "{names[0]}" looks like a floor, but a mechanism ignores it unless its '
            f'file says floor = "{names[0]}".'
        )


def _warn_once(text: str) -> None:
    # Python shows a text once for each place that it comes from, so all come from here.
    warnings.warn(text, InputWarning, stacklevel=1)


def check_floors(rule: str, column: str, auctions: Auctions) -> None:
    """Refuse a column of floors that is missing, or that has no evident meaning."""
    try:
        floors = auctions.amounts(column)
    except InputError as error:
        raise InputError(f'{rule} has floor = "{column}". {error}') from None
    if not (blank := np.isnan(floors)).any():
        return
    floored = np.logical_or.reduceat(floors > 0, auctions.offsets[:-1])
    if (unclear := np.flatnonzero(blank & floored[auctions.auction])).size:
        raise InputError(
            f'{auctions.describe(unclear[0])} has no floor in "{column}", but another bid of that '
            "auction has one. Repeat the floor on every row, or give 0 for a bid that has none."
        )
