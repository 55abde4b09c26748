"""Design and check the auctions that sell ranked ad slots.

Implements G. Iyengar and A. Kumar, "Characterizing Optimal Adword Auctions", CORC Report
TR-2006-04, Columbia University, 2006, which the rest of the package calls "the paper".

The names in ``__all__`` are the public interface. Each loads on first use, because pandas, numba
and Pyomo take most of a second each to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from lpauction.core.errors import InputError, InputWarning, SolverError
from lpauction.version import __version__ as __version__

if TYPE_CHECKING:
    from lpauction import plot as plot
    from lpauction.checks.audit.run import audit as audit
    from lpauction.checks.menus import menus as menus
    from lpauction.checks.verify.run import verify as verify
    from lpauction.designs.design import design as design
    from lpauction.designs.optimal.fit import optimal_mechanism as optimal_mechanism
    from lpauction.estimation.clicks.estimate import estimate_clicks as estimate_clicks
    from lpauction.estimation.values.infer import equilibrium_bids as equilibrium_bids
    from lpauction.estimation.values.infer import infer_values as infer_values
    from lpauction.evaluation.compare import compare as compare
    from lpauction.files.bids import read_auctions as read_auctions
    from lpauction.files.mechanisms import load_mechanism as load_mechanism
    from lpauction.files.mechanisms import load_prior as load_prior
    from lpauction.files.mechanisms import save_mechanism as save_mechanism
    from lpauction.files.outcomes import write_outcome as write_outcome
    from lpauction.market.auctions import Auctions as Auctions
    from lpauction.market.outcome import Outcome as Outcome
    from lpauction.mechanisms.base import Mechanism as Mechanism
    from lpauction.mechanisms.price_menus import PriceMenus as PriceMenus
    from lpauction.paper.algorithms import compute_prices as compute_prices
    from lpauction.paper.algorithms import optmatch as optmatch
    from lpauction.paper.demo import demo as demo
    from lpauction.paper.market import paper_market as paper_market
    from lpauction.paper.study import study as study
    from lpauction.report.html.page import write_report as write_report
    from lpauction.solvers.solve import solve as solve
    from lpauction.workflows.auction_models import assignment_model as assignment_model
    from lpauction.workflows.auction_models import export as export
    from lpauction.workflows.auction_models import price_model as price_model
    from lpauction.workflows.log import open_log as open_log

_HOMES = {
    "Auctions": "market.auctions",
    "Mechanism": "mechanisms.base",
    "Outcome": "market.outcome",
    "PriceMenus": "mechanisms.price_menus",
    "assignment_model": "workflows.auction_models",
    "audit": "checks.audit.run",
    "compare": "evaluation.compare",
    "compute_prices": "paper.algorithms",
    "demo": "paper.demo",
    "design": "designs.design",
    "equilibrium_bids": "estimation.values.infer",
    "estimate_clicks": "estimation.clicks.estimate",
    "export": "workflows.auction_models",
    "infer_values": "estimation.values.infer",
    "load_mechanism": "files.mechanisms",
    "load_prior": "files.mechanisms",
    "menus": "checks.menus",
    "open_log": "workflows.log",
    "optimal_mechanism": "designs.optimal.fit",
    "optmatch": "paper.algorithms",
    "paper_market": "paper.market",
    "price_model": "workflows.auction_models",
    "read_auctions": "files.bids",
    "save_mechanism": "files.mechanisms",
    "solve": "solvers.solve",
    "study": "paper.study",
    "verify": "checks.verify.run",
    "write_outcome": "files.outcomes",
    "write_report": "report.html.page",
}

__all__ = ["InputError", "InputWarning", "SolverError", "plot", *_HOMES]


def __getattr__(name: str) -> object:
    if name == "plot":
        return import_module("lpauction.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'lpauction' has no attribute {name!r}")
    return getattr(import_module(f"lpauction.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
