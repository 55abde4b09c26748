"""A fitted rule's terms as a table, for those who put them into production."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from lpauction.designs.family import Fit
from lpauction.files.output.tables import writing

_NOT_TERMS = ("format", "bidders", "keywords")


def write_terms(fit: Fit, path: str) -> None:
    """Write the fit's own table of terms, or else a row for each keyword and bidder that has any."""
    frame = fit.tables.get("terms")
    if frame is None:
        frame = pd.DataFrame(_rows(fit.mechanism.to_dict(), None))
        mixed = [name for name in frame if frame[name].dropna().map(type).nunique() > 1]
        frame = frame.astype(dict.fromkeys([*mixed, "keyword", "bidder"], "string"))
    with writing(path) as write:
        write(pa.Table.from_pandas(frame, preserve_index=False))


def _rows(keys: Mapping[str, Any], keyword: str | None) -> Iterator[dict[str, Any]]:
    """An empty keyword or bidder stands for any other, and an empty term is inherited."""
    bidders = keys.get("bidders")
    for bidder, terms in {None: keys, **(bidders if isinstance(bidders, dict) else {})}.items():
        yield {"keyword": keyword, "bidder": bidder} | {
            name: json.dumps(term) if isinstance(term, list | dict) else term
            for name, term in terms.items()
            if name not in _NOT_TERMS
        }
    for label, own in keys.get("keywords", {}).items():
        yield from _rows(own, label)
