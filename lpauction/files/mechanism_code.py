"""Reading a mechanism from a Python file, which runs the file."""

import copy
import runpy
from collections.abc import Mapping
from pathlib import Path

from lpauction.core.errors import InputError, check_choice
from lpauction.engines.user_code import users_code
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.python_rule import from_code
from lpauction.mechanisms.schema.load import from_keys
from lpauction.mechanisms.schema.scored import BUILT_IN


def read_python(path: str) -> Mechanism:
    """Run the file, and return what it calls ``mechanism``, named by the path."""
    if not Path(path).is_file():
        raise InputError(f'There is no file "{path}". Give the path of a mechanism file.')
    with users_code(path):
        names = runpy.run_path(path, run_name="mechanism_file")
    if "mechanism" not in names:
        raise InputError(
            f'{path} does not define "mechanism". Give that name to a function, a dict of a '
            "mechanism file's keys, a built-in name or a Mechanism."
        )
    defined = names["mechanism"]
    if isinstance(defined, str):
        defined = BUILT_IN[check_choice(f"{path}: mechanism", defined, BUILT_IN)]
    if isinstance(defined, Mapping):
        return from_keys(defined, path)
    named = copy.copy(from_code(defined, path))
    object.__setattr__(named, "name", path)  # The package's own mechanisms are frozen.
    return named
