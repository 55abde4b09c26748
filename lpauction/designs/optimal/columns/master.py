"""The master model as an LP that grows by columns, and is solved from its last basis.

The Pyomo model is translated once, after any edit. A rule only enters the rows ``supply`` and
``lottery``, so whatever else the model says holds for every column that is added later.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, hstack

from lpauction.core.arrays import Bools, Floats
from lpauction.core.errors import InputError, SolverError
from lpauction.solvers.adapters.resolvable import Resolvable
from lpauction.solvers.from_pyomo import translate
from lpauction.solvers.scaling import Unit, scale
from lpauction.solvers.standard_form import Stack, Status

if TYPE_CHECKING:
    import pyomo.environ as pyo


@dataclass(frozen=True, eq=False)
class MasterOptimum:
    """One solve.

    Attributes:
        prices: (entries,) the duals of ``supply``, and ``toll`` that of ``lottery``.
        shares: (columns,) of those that were added, and ``gains`` their reduced costs.
        duals: (rows,) what the value gains as each row's bound rises.
    """

    value: float
    prices: Floats
    toll: float
    shares: Floats
    gains: Floats
    duals: Floats


class GrowingMaster:
    """The master. ``most`` is (entries,) the clicks that no rule can exceed in each ``supply`` row.

    Attributes:
        rows: the ``id`` of each of the model's constraints, in the order of the duals.
    """

    def __init__(self, model: pyo.ConcreteModel, most: Floats) -> None:
        found = translate(model)
        program, count = found.program, len(most)
        if program.integer.any():
            raise InputError(
                "The edit adds integer variables, but column generation needs an LP's duals. Make "
                "them continuous, or use so few types that the explicit model fits."
            )
        self.rows = [id(row) for row in found.constraints]
        number = {row: place for place, row in enumerate(self.rows)}
        rows = [number[id(row)] for row in (*model.supply.values(), model.lottery)]
        self._rows, self._most, self._constant = np.array(rows, np.int32), most, found.constant
        # Clicks that no rule supplies, and then a column that only shows the scale of a rule's.
        entries = np.concatenate([-np.ones(count), -most, [1.0]])
        places = [*rows[:-1], *rows], [*range(count), *[count] * (count + 1)]
        extra = csr_array((entries, places), shape=(len(found.constraints), count + 1))
        extra.eliminate_zeros()
        self._cost, nothing = program.cost, np.zeros(count + 1)
        whole = replace(
            program,
            cost=np.append(program.cost, nothing),
            lower=np.append(program.lower, nothing),
            upper=np.concatenate([program.upper, most, [0.0]]),
            integer=np.zeros(len(program.cost) + count + 1, bool),
            matrix=hstack([program.matrix, extra], format="csr"),
        )
        scaled = scale(Stack([whole]), Unit.LARGEST)
        self._columns, self._unit = scaled.value_factors, float(scaled.cost_factors[0])
        self._row_factors = scaled.dual_factors / self._unit
        self._lp = Resolvable(scaled.program)
        self.aim()

    def aim(self, borrowing: Floats | None = None, *, earning: bool = True) -> None:
        """Let clicks be borrowed from nowhere at these prices, and say if the objective counts."""
        first, count = len(self._cost), len(self._most)
        prices = np.zeros(count) if borrowing is None else borrowing
        cost = np.concatenate([self._cost * earning, prices, [0.0]]) * self._columns
        self._unit, self._offset = float(np.abs(cost).max()) or 1.0, self._constant * earning
        self._lp.set_costs(cost / self._unit)
        limits = self._most / self._columns[first:-1] * (borrowing is not None)
        self._lp.set_upper(first + np.arange(count), limits)

    def add(self, clicks: Floats) -> None:
        """Add a column that supplies (entries,) these clicks."""
        entries = np.append(-clicks, 1.0) * self._row_factors[self._rows] * self._columns[-1]
        self._lp.add_column(self._rows[entries != 0], entries[entries != 0])

    def drop(self, columns: Bools) -> None:
        """Remove some of the columns that were added."""
        self._lp.delete_columns(len(self._columns) + np.flatnonzero(columns))

    def solve(self) -> MasterOptimum | None:
        """Return the optimum, or None if the columns so far cannot meet the constraints."""
        found, cost, reduced = self._lp.solve()
        if found.status == Status.INFEASIBLE:
            return None
        if found.values is None or found.duals is None:
            raise SolverError(f"The master model is {found.status}. Check any edit to it.")
        duals, added = -found.duals * self._row_factors * self._unit, len(self._columns)
        return MasterOptimum(
            value=self._offset - cost * self._unit,
            prices=np.maximum(duals[self._rows[:-1]], 0.0),
            toll=float(duals[self._rows[-1]]),
            shares=np.maximum(found.values[added:] * self._columns[-1], 0.0),
            gains=-reduced[added:] * self._unit / self._columns[-1],
            duals=duals,
        )
