"""Plots, on matplotlib axes. Each function takes ``ax=``, or makes a figure, and returns the axes."""

from lpauction.report.plots.choice_regions import choice_regions
from lpauction.report.plots.ironing import ironing
from lpauction.report.plots.results import bidders, frontier, reserve, slot_prices
from lpauction.report.plots.staircase import staircase

__all__ = [
    "bidders",
    "choice_regions",
    "frontier",
    "ironing",
    "reserve",
    "slot_prices",
    "staircase",
]
