"""What people call the columns."""

from lpauction.market.names import folded, normalised
from lpauction.market.roles import usual_role

__all__ = ["folded", "normalised", "usual_role"]
