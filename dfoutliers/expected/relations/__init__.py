"""What holds between the columns of nearly every row: an `Order`, or an exact `Formula`.

Both are plain data that number their columns. `order` and `formula` define them, and
`order_search` and `formula_search` learn them from the rows that `searched` picks.
"""

from dfoutliers.expected.relations.formula import Formula
from dfoutliers.expected.relations.formula_search import find_formulas
from dfoutliers.expected.relations.order import Lag, Order
from dfoutliers.expected.relations.order_search import find_orders
from dfoutliers.expected.relations.rounding import last_place
from dfoutliers.expected.relations.searched import absolute

__all__ = [
    "Formula",
    "Lag",
    "Order",
    "absolute",
    "find_formulas",
    "find_orders",
    "last_place",
]
