"""Reading and writing mechanism files."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from lpauction.core.errors import InputError, suggestion
from lpauction.files.mechanism_code import read_python
from lpauction.files.mechanism_text import read_keys
from lpauction.files.output.atomic import replacing
from lpauction.market.priors.base import Prior
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.python_rule import Runnable, from_code
from lpauction.mechanisms.schema.fields import Fields
from lpauction.mechanisms.schema.load import from_keys
from lpauction.mechanisms.schema.priors import parse_prior
from lpauction.mechanisms.schema.scored import BUILT_IN

MechanismSource = (
    Mechanism | Mapping[str, Any] | str | os.PathLike[str] | Callable[..., Any] | Runnable
)


def load_mechanism(source: MechanismSource) -> Mechanism:
    """Return the mechanism that a name, a file, a dict or Python code stands for.

    Args:
        source: one of the built-in names "vcg", "gsp", "rank", "rank-ctr" and "customized-rank";
            the path of a TOML file, or a dict of its keys; a function ``(bids, ctr)`` that settles
            one auction; an object with ``run(auctions)``; or the path of a ``.py`` file that
            defines ``mechanism``. A ``.py`` file is run, so load only one that you trust.
    """
    if isinstance(source, Mechanism):
        return source
    if isinstance(source, Mapping):
        return from_keys(source, "mechanism")
    if isinstance(source, str) and source in BUILT_IN:
        return from_keys(BUILT_IN[source], source)
    if not isinstance(source, str | os.PathLike):
        return from_code(source)
    if Path(source).suffix.lower() == ".py":
        return read_python(os.fspath(source))
    return from_keys(_read_toml(Path(source)), os.fspath(source))


def save_mechanism(mechanism: MechanismSource, path: str | os.PathLike[str]) -> None:
    """Write a mechanism as a TOML file, whole or not at all."""
    if Path(path).suffix.lower() == ".py":
        raise InputError(
            f"{path} would be loaded as Python, but holds TOML. End the name in .toml."
        )
    text = tomli_w.dumps(load_mechanism(mechanism).to_dict())
    with replacing(Path(path)) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            return read_keys(file, str(path))
    except FileNotFoundError:
        known = [*BUILT_IN, *map(str, path.parent.glob("*.toml"))]
        raise InputError(
            f'"{path}" is neither a file nor a built-in mechanism.{suggestion(str(path), known)}'
            f" Give the path of a mechanism file, or one of {', '.join(BUILT_IN)}."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that can be read.") from None


def load_prior(source: object) -> Prior:
    """Return a prior, to read its virtual values, its reserve and its ironed stretches.

    ``source`` is what the ``prior`` key of a mechanism takes: a dict, or a scipy.stats distribution.
    """
    return parse_prior(Fields({"prior": source}, "load_prior"), "prior")
