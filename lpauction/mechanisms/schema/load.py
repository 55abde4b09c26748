"""Which kind of mechanism the keys of a file describe."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from lpauction.core.errors import InputError
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.schema import scored as schema
from lpauction.mechanisms.schema.fields import Fields
from lpauction.mechanisms.schema.ranges import ranges_in
from lpauction.mechanisms.scored.mechanism import FORMAT_2_KEYS

# The allocations that are not scores and thresholds, and the module whose ``parse`` reads each.
_OTHERS = {"posted-prices": "posted_prices", "table": "table.schema", "lottery": "table.schema"}


def from_keys(keys: Mapping[str, Any], name: str) -> Mechanism:
    """Validate ``keys``. ``name`` labels the mechanism, and is the place that errors give."""
    fields = Fields(keys, name)
    if tuned := next(ranges_in(keys, name), None):
        raise InputError(
            f"{fields.place(tuned.key)} is a range to tune, so this is a family and not one "
            "mechanism. Give it to design as --family, and use the file that --out writes."
        )
    if "format" in fields and (keys["format"] not in (1, 2) or isinstance(keys["format"], bool)):
        fields.refuse("format", "This release reads formats 1 and 2; a later one needs an upgrade.")
    if keys.get("format") == 1 and (new := [key for key in FORMAT_2_KEYS if key in fields]):
        fields.refuse("format", f'"{new[0]}" is a key of format 2. Write format = 2.')
    allocation = fields.choice("allocation", (*schema.ALLOCATIONS, *_OTHERS))
    if allocation in _OTHERS:
        return import_module(f"lpauction.mechanisms.{_OTHERS[allocation]}").parse(fields)
    return schema.parse(keys, name)


def built_in(name: str) -> Mechanism:
    """Return one of the rules that need no file."""
    return from_keys(schema.BUILT_IN[name], name)
