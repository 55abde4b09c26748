"""Writing a Pyomo model as an LP or MPS file."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from lpauction.core.errors import InputError
from lpauction.files.output.atomic import replacing

_WRITERS = {"lp": "cpxlp", "mps": "mps"}
_LONGEST_LABEL = 40


def write_model(model: pyo.ConcreteModel, path: str | os.PathLike[str]) -> None:
    """Write ``model`` in the format that ``path`` ends in, .lp or .mps, whole or not at all.

    Names read like ``x(acme,1)``. A label keeps only its ASCII letters and digits, so that none can
    be taken for the file's own syntax; names that would then collide are numbered.
    """
    form = Path(path).suffix.lower().lstrip(".")
    if form not in _WRITERS:
        raise InputError(f"{path}: a model is written as LP or MPS. End the name in .lp or .mps.")
    if next(model.component_data_objects(pyo.Var), None) is None:
        raise InputError("Nobody gets a click, so this model is empty. Choose another auction.")
    with replacing(path) as temporary:
        model.write(str(temporary), format=_WRITERS[form], io_options={"labeler": _Names()})


class _Names:
    """Gives each variable and constraint a name of its own."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._uses: dict[str, int] = {}

    def __call__(self, entry: Any) -> str:
        if id(entry) not in self._given:
            name, index = _plain(entry.parent_component().local_name), entry.index()
            if index is not None:
                parts = index if isinstance(index, tuple) else (index,)
                name += f"({','.join(_plain(str(part)) for part in parts)})"
            self._uses[name] = uses = self._uses.get(name, 0) + 1
            self._given[id(entry)] = name if uses == 1 else f"{name}#{uses}"
        return self._given[id(entry)]


def _plain(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", letters)[:_LONGEST_LABEL] or "_"
