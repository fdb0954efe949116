"""What holds between the columns of nearly every row: an `order`, or an exact `formula`.

Both are plain data that number their columns, and judge the values that `absolute` gives.
"""

from dfoutliers.expected.relations.formula import Formula, find_formulas
from dfoutliers.expected.relations.order import Order, find_orders
from dfoutliers.expected.relations.rows import absolute

__all__ = ["Formula", "Order", "absolute", "find_formulas", "find_orders"]
