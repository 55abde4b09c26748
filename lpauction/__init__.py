"""Design and check the auctions that sell ranked ad slots.

Implements G. Iyengar and A. Kumar, "Characterizing Optimal Adword Auctions", CORC Report
TR-2006-04, Columbia University, 2006, which the rest of the package calls "the paper".

``__init__.pyi`` lists the public interface. Each name loads on first use, because pandas, numba
and Pyomo take most of a second each to import.
"""

import lazy_loader

from lpauction.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
