"""Writing a Pyomo model as an LP or MPS file."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from lpauction.core.errors import InputError
from lpauction.files.output.atomic import replacing

_WRITERS = {"lp": "cpxlp", "mps": "mps"}
_COMMENTS = {"lp": "\\", "mps": "*"}
_LONGEST_LABEL = 40
_LONGEST_COMMENT = 120  # characters; some readers have a short buffer for a line


def write_model(model: pyo.ConcreteModel, path: str | os.PathLike[str]) -> None:
    """Write ``model`` in the format that ``path`` ends in, .lp or .mps, whole or not at all.

    Names read like ``x(acme,1)``. A label keeps only its ASCII letters and digits, so that none can
    be taken for the file's own syntax; names that would then collide are numbered. Comments at the
    top give the labels of each name that was changed.
    """
    form = Path(path).suffix.lower().lstrip(".")
    if form not in _WRITERS:
        raise InputError(f"{path}: a model is written as LP or MPS. End the name in .lp or .mps.")
    if next(model.component_data_objects(pyo.Var), None) is None:
        raise InputError("Nobody gets a click, so this model is empty. Choose another auction.")
    names = _Names()
    options: dict[str, object] = {"labeler": names}
    objectives = model.component_data_objects(pyo.Objective, active=True)
    if form == "mps":  # Minimising is every reader's default, and GLPK refuses to be told.
        options["skip_objective_sense"] = all(each.is_minimizing() for each in objectives)
    with replacing(path) as temporary:
        model.write(str(temporary), format=_WRITERS[form], io_options=options)
        if key := "".join(f"{_COMMENTS[form]} {line}\n" for line in names.key()):
            temporary.write_bytes(key.encode() + temporary.read_bytes())


class _Names:
    """Gives each variable and constraint a name of its own."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._uses: dict[str, int] = {}
        self._changed: dict[str, list[str]] = {}

    def __call__(self, entry: Any) -> str:
        if id(entry) not in self._given:
            name, index = _plain(entry.parent_component().local_name), entry.index()
            parts = () if index is None else index if isinstance(index, tuple) else (index,)
            labels = [str(part) for part in parts]
            plain = [_plain(label) for label in labels]
            name += f"({','.join(plain)})" if parts else ""
            self._uses[name] = uses = self._uses.get(name, 0) + 1
            self._given[id(entry)] = name if uses == 1 else f"{name}#{uses}"
            if plain != labels:
                self._changed[self._given[id(entry)]] = labels
        return self._given[id(entry)]

    def key(self) -> Iterator[str]:
        """Yield the lines of the key. ``repr`` escapes whatever could end a comment."""
        for name, labels in self._changed.items():
            line = f"{name} is {', '.join(map(repr, labels))}"
            for start in range(0, len(line), _LONGEST_COMMENT):
                yield line[start : start + _LONGEST_COMMENT]


def _plain(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", letters)[:_LONGEST_LABEL] or "_"
