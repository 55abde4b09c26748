"""Which column of a table plays which role."""

import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches

from lpauction.core.errors import InputError, InputWarning, check_choice, suggestion
from lpauction.files.tables.cells import Coded, Column
from lpauction.files.tables.names import folded, usual_role
from lpauction.files.tables.table import Table, listed, quoted
from lpauction.market.roles import ROLES

# The only roles that one column may share: one auction for each keyword, or rates for each auction.
_MAY_SHARE = {"auction", "keyword"}

# What ``clicks`` and ``values`` write beside their results is never a bidder or an auction.
_OUR_OWN = {"low", "high", "clicks", "impressions"}
_OUR_OWN |= {"bid", "logged_bid", "value_low", "value_high", "bounds", "perturbation", "envy_free"}


class Columns:
    """A table's columns by role.

    A role goes to the column that ``renamed`` gives for it if the table has that column, and
    otherwise to the column of its own name. Failing both it goes to a column with a usual name for
    it, as Advertiser is for bidder, unless the role is one of ``exact``.
    """

    def __init__(
        self,
        table: Table,
        roles: Collection[str],
        renamed: Mapping[str, str] | None = None,
        *,
        exact: Collection[str] = (),
    ) -> None:
        self.table = table
        self._can_rename = renamed is not None
        self._index: dict[str, int] = {}
        for role, name in (renamed or {}).items():
            if role in roles and (index := _find(table, name)) is not None:
                if rival := self._rival(role, index):
                    raise InputError(
                        f"{table.name}: column {quoted(name)} cannot be both {rival} and {role}. "
                        "Give each its own column."
                    )
                self._index[role] = index
        for role in roles:
            index = None if role in self else _find(table, role)
            if index is not None and not self._rival(role, index):
                self._index[role] = index
        for role in roles:
            if role not in self and role not in exact and (usual := self.usual(role)):
                if len(usual) > 1:
                    option = f"Choose with --column {role}=NAME" if self._can_rename else "Keep one"
                    names = listed(table.header[index] for index in usual)
                    raise InputError(f"{table.name}: any of {names} could be the {role}. {option}.")
                self._index[role] = usual[0]

    def __contains__(self, role: str) -> bool:
        return role in self._index

    def __getitem__(self, role: str) -> Column:
        """Return the column for ``role``, or refuse the table for having none."""
        if role in self:
            return Column(self.table, self._index[role], role)
        option = f", or choose one with --column {role}=NAME" * self._can_rename
        raise InputError(
            f'{self.table.name} has no "{role}" column, only {listed(self.table.header)}.'
            f"{suggestion(role, self.others())} Name one so in the first line{option}."
        )

    def usual(self, role: str) -> list[int]:
        """Return the columns that have no role, and a usual name for this one."""
        named = (index for index, name in enumerate(self.table.header) if usual_role(name) == role)
        return [index for index in named if index not in self._index.values()]

    def labels_or_one(self, role: str) -> Coded:
        """Read the labels for ``role``. With no such column, every row has the label 1."""
        return self[role].labels() if role in self else Coded.constant("1", len(self.table))

    def others(self) -> dict[str, Column]:
        """Return the columns that have a name and no role."""
        others: dict[str, Column] = {}
        for index, name in enumerate(self.table.header):
            if index not in self._index.values() and not is_unnamed(name):
                if name in others:
                    raise _repeated(self.table, name)
                others[name] = Column(self.table, index, name)
        return others

    def warn_if_absent(self, effects: Mapping[str, str], unused: Collection[str]) -> None:
        """Say what follows from each absent role, if an ``unused`` column might be meant for it."""
        absent = [role for role in effects if role not in self]
        unused = [name for name in unused if name not in _OUR_OWN]
        if absent and unused:
            causes = ", and ".join(f'no "{role}" column, so {effects[role]}' for role in absent)
            options = " or ".join(f"--column {role}=NAME" for role in absent)
            warnings.warn(
                f"{self.table.name} has {causes}. Unused columns: {listed(unused)}. "
                f"If one of them is meant, choose it with {options}.",
                InputWarning,
                stacklevel=3,
            )

    def warn_of_look_alikes(self) -> None:
        """Point out an unused column that looks like an absent role, or has another name for it."""
        for role, meaning in ROLES.items():
            if meaning.look_alikes is None or role in self:
                continue
            for name in self.others():
                letters, wanted = (folded(word).replace("_", "") for word in (name, role))
                if (
                    letters in meaning.look_alikes.split()
                    or letters.startswith(wanted)
                    or get_close_matches(letters, [wanted], cutoff=0.85)
                ):
                    warnings.warn(
                        f"{self.table.name}: {quoted(name)} is not read as the {role}. If it is "
                        f"meant to be, use --column {role}={quoted(name)}.",
                        InputWarning,
                        stacklevel=3,
                    )

    def _rival(self, role: str, index: int) -> str | None:
        holders = (other for other, held in self._index.items() if held == index)
        return next((other for other in holders if {role, other} != _MAY_SHARE), None)


def is_unnamed(name: str) -> bool:
    """Tell whether a column has no name, or only the one that pandas gives such a column."""
    return re.fullmatch(r"(Unnamed: [0-9]+)?", name) is not None


def check_renamed(renamed: Mapping[str, str], tables: Mapping[Table, Iterable[str]]) -> None:
    """Refuse a renaming that none of ``tables``, each given with its roles, can use."""
    for role, name in renamed.items():
        homes = [table for table, roles in tables.items() if role in roles]
        if not homes:
            known = dict.fromkeys(known for roles in tables.values() for known in roles)
            check_choice("The role in --column ROLE=NAME", role, known)
        if all(_find(table, name) is None for table in homes):
            header = homes[0].header
            raise InputError(
                f"{homes[0].name} has no column {quoted(name)} to use as {role}."
                f"{suggestion(str(name), header)} Choose from {listed(header)}."
            )


def _find(table: Table, name: str) -> int | None:
    wanted = folded(str(name))
    found = [index for index, column in enumerate(table.header) if folded(column) == wanted]
    if len(found) > 1:
        raise _repeated(table, name)
    return found[0] if found else None


def _repeated(table: Table, name: str) -> InputError:
    return InputError(f"{table.name} has two columns named {quoted(name)}. Rename or remove one.")
