"""Click rates, stored once for each bidder or keyword that has its own."""

from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Floats, Ints, cached_property, frozen


@dataclass(frozen=True, eq=False)
class RateTable:
    """Rows of click rates that bids point into.

    Attributes:
        values: (rows, slots) click rates.
        slots: (rows,) how many slots each row has. A keyword with fewer than the others is padded
            with zeros in ``values``, and nobody can win the padding.
    """

    values: Floats
    slots: Ints

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(np.ascontiguousarray(self.values, np.float64)))
        object.__setattr__(self, "slots", frozen(np.ascontiguousarray(self.slots, np.int32)))

    @classmethod
    def full(cls, values: Floats) -> "RateTable":
        """Make a table in which every row has every slot."""
        return cls(values, np.full(len(values), values.shape[1]))

    @cached_property
    def slots_by_ctr(self) -> Ints:
        """Each row's slots from the fewest clicks to the most; among equals, the worse first."""
        most_first = np.argsort(-self.values, axis=1, kind="stable")
        return frozen(np.ascontiguousarray(most_first[:, ::-1], np.int32))

    @cached_property
    def rises(self) -> Ints:
        """For each row, the first slot with more clicks than the slot before it, or 0 if none."""
        steps = np.diff(self.values, axis=1, prepend=np.inf)
        return frozen(np.argmax(steps > 0, axis=1))
