"""Which incentive constraints bind, and what each costs."""

import pandas as pd

from lpauction.market.type_space import TypeSpace
from lpauction.solvers.solve import SolveReport

COLUMNS = ["bidder", "constraint", "true_type", "reported_type", "profiles", "dual"]
_NOISE = 1e-12


def binding(space: TypeSpace, report: SolveReport, names: list[str], unit: float) -> pd.DataFrame:
    """List the constraints with a positive dual, each summed over the rivals' profiles.

    A dual is what the objective gains, per auction, for each unit of money that the type may gain
    by the report. ``names`` are the model's constraints, and ``unit`` its unit of money.
    """
    types, rows = [space.describe(i) for i in range(len(space.bidders))], []
    for name in names:
        duals = report.duals(name) / unit
        keys = list(range(duals.index.nlevels - 1))
        sums = duals[duals > _NOISE].groupby(level=keys).agg(["size", "sum"])
        for (i, true, *reported), count, dual in sums.itertuples():
            lie = types[i][reported[0]] if reported else "absent"
            rows.append((i, space.bidders[i].label, name, types[i][true], lie, count, dual))
    return pd.DataFrame([row[1:] for row in sorted(rows, key=lambda row: row[0])], columns=COLUMNS)
