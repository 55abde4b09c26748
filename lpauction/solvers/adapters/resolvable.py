"""An LP that stays in HiGHS while its columns change, so that each solve starts from the last."""

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.core.errors import SolverError
from lpauction.solvers.adapters import highs
from lpauction.solvers.standard_form import Solution, StandardForm

_PRIMAL_SIMPLEX = 4  # A new column leaves the basis feasible.


class Resolvable:
    """A scaled LP. Its answers are not checked, so they may steer a search but not end one."""

    def __init__(self, program: StandardForm) -> None:
        self._highs = highs.load(
            program, **highs.OPTIONS, presolve="off", simplex_strategy=_PRIMAL_SIMPLEX
        )

    def set_costs(self, cost: Floats) -> None:
        """Change the costs of the first columns."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_upper(self, columns: Ints, upper: Floats) -> None:
        """Keep these columns between 0 and ``upper``."""
        self._highs.changeColsBounds(len(upper), columns.astype(np.int32), 0 * upper, upper)

    def add_column(self, rows: Ints, entries: Floats) -> None:
        """Add a variable from 0 up, which costs nothing."""
        self._highs.addCol(0.0, 0.0, np.inf, len(rows), rows.astype(np.int32), entries)

    def delete_columns(self, columns: Ints) -> None:
        """Remove these columns; the later ones move up."""
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self) -> tuple[Solution, float, Floats]:
        """Return the solution, its cost, and the reduced costs."""
        highs.run(self._highs)
        if self._highs.getModelStatus() not in highs.STATUSES:  # The basis has gone bad.
            self._highs.clearSolver()
            highs.run(self._highs)
        if (stopped := self._highs.getModelStatus()) not in highs.STATUSES:
            raise SolverError(
                f"HiGHS stopped with: {self._highs.modelStatusToString(stopped)}. The model's "
                "numbers may span too many orders of magnitude; use fewer types or bins."
            )
        found = highs.read(self._highs, highs.STATUSES[stopped], is_mip=False)
        return found, self._highs.getObjectiveValue(), np.array(self._highs.getSolution().col_dual)
