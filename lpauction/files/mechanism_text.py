"""A mechanism file's bytes to its keys, as people type and save it."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any, BinaryIO

from lpauction.core.errors import InputError
from lpauction.files.formats.encodings import utf8_pieces
from lpauction.files.tables.names import folded, normalised
from lpauction.files.tables.table import quoted

_LABELLED = {"bidders", "keywords"}
_WORDS = {"allocation", "payment", "side_payments", "weight", "incentives", "domain"}
_STRINGS_AND_COMMENTS = re.compile(r'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*')
# Valid TOML, but four numbers where two were meant: [1,5, 2,5].
_COMMAS_IN_LIST = re.compile(r"\[ *-?\d+(?:,\d+)?(?:, +-?\d+(?:,\d+)?)+ *\]")
_HINTS = {
    r"[“”„‘’«»]": 'It has curly quotes. Use straight ones: ".',
    r"= *-?[\d.]*\d,\d": "It has a comma in a number. Write 1200.5, with a point for decimals.",
    r"[\xa0\u202f\u200b\u3000]": "It has a no-break or invisible space. Type plain spaces.",
    r"[−–—]": "It has a dash where a minus or a hyphen is meant. Type -.",
    r"[\d.] *[%$€£]|[$€£] *\d": "It has a unit. Give the number alone: 0.05 for 5%.",
    r"= *(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"^ *\[.*[^\0-\x7f].*\]": 'Put a label in quotes, as in [bidders."Café Nord"].',
    r"^ *[\w-]+ *:": "Put = between a key and its value.",
    r"^ *```": "Remove the code fence.",
    r"": "Write lines such as reserve = 0.5, with text in quotes and a point for decimals.",
}


def read_keys(file: BinaryIO, name: str) -> dict[str, Any]:
    """Parse TOML. Keys may be in any case, and labels take the form that they have in tables."""
    text = b"".join(utf8_pieces(file, name, None, "Save it as UTF-8.")).decode()
    text = re.sub(r"\r\n?", "\n", text)
    lines = text.split("\n")
    try:
        keys = tomllib.loads(text)
        _check_lists(lines, name)
        return _tidied(keys, name, labels=False)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        found = re.search(r"\(at line (\d+)", str(error))
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        line = lines[number - 1]
        code = _STRINGS_AND_COMMENTS.sub("", line[:1000])
        hint = next(hint for sign, hint in _HINTS.items() if re.search(sign, code))
        raise InputError(
            f"{name}, line {number}: {quoted(line.strip())} is not valid TOML: {error}. {hint}"
        ) from None


def _check_lists(lines: list[str], name: str) -> None:
    for number, line in enumerate(lines, 1):
        for found in _COMMAS_IN_LIST.findall(_STRINGS_AND_COMMENTS.sub("", line)):
            if re.search(r"\d,\d", found):
                raise InputError(
                    f"{name}, line {number}: {quoted(found)} may have decimal commas. Use a point "
                    "for decimals, and a space after every comma between numbers."
                )


def _tidied(keys: Mapping[str, Any], name: str, *, labels: bool) -> dict[str, Any]:
    tidied: dict[str, Any] = {}
    for given, value in keys.items():
        key = normalised(given).strip(" ") if labels else folded(given)
        key = given if len(given) == 1 and not labels else key  # SciPy has shapes named n and N.
        if key in tidied:
            raise InputError(f"{name}: {quoted(given)} is given twice, spelled two ways. Keep one.")
        tidied[key] = _value(value, "" if labels else key, name)
    return tidied


def _value(value: Any, key: str, name: str) -> Any:
    if isinstance(value, Mapping):
        return _tidied(value, name, labels=key in _LABELLED)
    if isinstance(value, list):
        return [_value(entry, key, name) for entry in value]
    if isinstance(value, str):
        text = normalised(value).strip(" ")
        return text.lower() if key in _WORDS else text
    return value
