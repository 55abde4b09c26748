"""The mechanisms of the paper's section 5, with the figures that it prints for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

GAMMA = {"family": "gamma", "a": 5}
PRINTED_DRAWS = 10_000
REVENUE_WEIGHTS = (1, 1.1413, 1.1420, 0.8196, 0.9395, 1.0462)
WELFARE_WEIGHTS = (1, 1.2949, 1.0524, 0.6457, 0.9538, 1.1093)

NOT_FROM_WEIGHTS = "the printed figures do not follow from the stated weights"
EMPTY_SLOTS = (
    "of the printed surpluses mainly bidder 1's is too high, as if empty slots had been credited to "
    "it; that cause is a guess"
)
SWAPPED = "our side payments under the true prior match those printed for the empirical one"
EMPIRICAL = "empirical"  # stands for each bidder's empirical prior, from 10,000 draws


@dataclass(frozen=True)
class Printed:
    """One mechanism of the paper's study.

    Attributes:
        tables: the table that prints its totals, and the one that prints the rest.
        totals: revenue and welfare per auction.
        surplus: of each bidder, and ``side_payment`` likewise.
        price: per click in each slot, with an empty slot counted as 0.
        doubt: why its cells may not come out.
    """

    name: str
    tables: tuple[int, int]
    keys: Mapping[str, Any]
    totals: tuple[float, float]
    surplus: tuple[float, ...]
    price: tuple[float, ...]
    side_payment: tuple[float, ...] = ()
    doubt: str = field(default="", kw_only=True)

    @property
    def slotted(self) -> bool:
        return self.tables[0] == 4


def _ranked(weights: tuple[float, ...]) -> dict[str, Any]:
    bidders = {str(number): {"weight": each} for number, each in enumerate(weights, start=1)}
    return {"allocation": "rank", "bidders": bidders}


_CUSTOMIZED = {"allocation": "customized-rank"}

# fmt: off
# Table 2 prints its two heuristic columns the wrong way round: the surpluses under each heading add
# up to the other's welfare less revenue. They stand here with the mechanism that they belong to.
MECHANISMS = (
    Printed("rank, w = 1", (1, 2), {"allocation": "rank"}, (998.24, 1523.91),
            (106.55, 67.22, 59.22, 69.64, 131.50, 91.54), (4.5954, 4.3611, 3.9414, 3.5342)),
    Printed("rank, w = click rate", (1, 2), {"allocation": "rank", "weight": "ctr"}, (938.70, 1463.47),
            (140.09, 91.73, 68.28, 71.54, 32.81, 120.34), (4.3294, 4.1312, 3.7273, 3.4333),
            doubt=NOT_FROM_WEIGHTS),
    Printed("rank, revenue weights", (1, 2), _ranked(REVENUE_WEIGHTS), (1020.30, 1558.90),
            (105.19, 92.29, 80.74, 44.65, 115.47, 100.24), (4.5549, 4.3256, 3.9090, 3.5485)),
    Printed("rank, welfare weights", (1, 2), _ranked(WELFARE_WEIGHTS), (1002.90, 1571.40),
            (110.17, 123.12, 66.43, 24.23, 126.82, 117.67), (4.3125, 4.1794, 3.7919, 3.4902)),
    Printed("customized, virtual", (1, 3), _CUSTOMIZED | {"prior": GAMMA}, (1062.45, 1585.85),
            (121.93, 61.26, 48.23, 58.45, 130.23, 103.31), (4.7052, 4.3955, 3.8203, 3.2472),
            doubt=EMPTY_SLOTS),
    Printed("customized, empirical", (1, 3), _CUSTOMIZED | {"prior": EMPIRICAL}, (1058.62, 1595.81),
            (125.53, 62.58, 46.41, 62.89, 133.05, 106.72), (4.6609, 4.3441, 3.7871, 3.2937),
            doubt=EMPTY_SLOTS),
    Printed("customized, bids", (1, 3), _CUSTOMIZED, (829.36, 1672.30),
            (185.92, 56.19, 30.09, 115.06, 280.58, 175.12), (3.8542, 3.3017, 2.2039, 1.6034)),
    Printed("Myerson", (1, 3), {"prior": GAMMA}, (1109.58, 1687.53),
            (115.89, 97.09, 86.80, 51.31, 117.65, 109.22), (4.4409, 4.1567, 3.7102, 2.9123)),
    Printed("Myerson, empirical", (1, 3), {"prior": EMPIRICAL}, (1106.08, 1697.96),
            (119.26, 99.69, 84.74, 55.22, 119.83, 113.14), (4.4139, 4.1124, 3.6775, 2.9355)),
    Printed("VCG", (1, 3), {}, (1000.93, 1795.24),
            (181.92, 114.42, 81.86, 52.82, 194.21, 169.08), (4.1223, 3.2994, 2.8008, 2.9273)),
    Printed("pointwise, virtual", (4, 5), {"prior": GAMMA, "side_payments": "paper"}, (988.61, 1468.91),
            (97.68, 78.55, 66.60, 37.36, 101.78, 91.93), (4.9157, 4.3183, 3.1226, 1.0297),
            (1.7401, 0.8961, 0.6893, 0.4743, 1.6600, 0.9417), doubt=SWAPPED),
    Printed("pointwise, empirical", (4, 5), {"prior": EMPIRICAL, "side_payments": "paper"},
            (984.95, 1475.55),
            (100.15, 80.70, 65.06, 39.61, 103.31, 95.12), (4.8965, 4.2910, 3.1033, 1.0457),
            (0.9592, 0.6066, 0.5558, 0.1776, 0.5830, 0.4405), doubt=SWAPPED),
    Printed("VCG", (4, 5), {}, (806.50, 1562.49),
            (164.73, 101.03, 69.42, 58.29, 195.57, 166.95), (4.6090, 3.4710, 1.6009, 0.2571)),
    Printed("customized, virtual", (4, 5), _CUSTOMIZED | {"prior": GAMMA}, (943.11, 1385.20),
            (114.61, 61.77, 48.47, 35.84, 97.02, 84.38), (5.0799, 4.243, 2.7492, 1.0054),
            doubt=EMPTY_SLOTS),
    Printed("customized, empirical", (4, 5), _CUSTOMIZED | {"prior": EMPIRICAL}, (939.37, 1392.49),
            (118.04, 63.17, 46.51, 38.51, 99.04, 87.86), (5.0405, 4.2082, 2.7484, 1.0260),
            doubt=EMPTY_SLOTS),
    Printed("customized, bids", (4, 5), _CUSTOMIZED, (695.64, 1449.87),
            (196.07, 73.19, 46.36, 71.52, 207.09, 160.00), (4.2767, 3.0186, 1.1265, 0.0888),
            doubt=EMPTY_SLOTS),
)
# fmt: on
