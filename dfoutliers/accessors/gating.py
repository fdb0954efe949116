"""The calls that learn from a history of batches."""

from typing import Any

from dfoutliers.accessors.detectors import Names
from dfoutliers.options import known_keywords
from dfoutliers.rules import Rules
from dfoutliers.rules.public import learnt, odd_batches


class Gating:
    """The part of `Outliers` that judges whole batches."""

    _native: Any

    @known_keywords
    def rules(
        self,
        columns: Names = None,
        batch: Any = None,
        by: Names = None,
        *,
        false_alarms: float = 0.01,
    ) -> Rules:
        """Learn what this table keeps to, as rules that can be read, edited and run in SQL.

        A frame that is not in memory gives a sample of 200,000 rows for the rules on rows, with a
        warning. Its batches are measured in full.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to learn rules for. By default all.
        batch : key or list of keys, optional
            What tells one batch from another, as `by` does for groups. With it, there are also
            limits on each batch as a whole, once there are 8 batches.
        by : name or list of names, optional
            Give each of these groups its own limits, and watch its share of a batch.
        false_alarms : float, default 0.01
            The share of good batches that all the rules together may refuse.

        Returns
        -------
        Rules

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = pd.DataFrame({"day": pd.Timestamp("2024-01-21"), "pay": ["card", "crad"]})
        >>> rules.mask(batch).tolist()
        [False, True]
        """
        return learnt(self._native, columns, batch, by, false_alarms)

    @known_keywords
    def batches(
        self, batch: Any, columns: Names = None, by: Names = None, *, false_alarms: float = 0.01
    ) -> Any:
        """The odd batches of this history, oddest first: those that its own `rules` refuse.

        Parameters
        ----------
        batch : key or list of keys
            What tells one batch from another, as `by` does for groups.
        columns : name, list of names or polars selector, optional
            The columns to learn rules for. By default all.
        by : name or list of names, optional
            Give each of these groups its own limits, and watch its share of a batch.
        false_alarms : float, default 0.01
            The share of good batches that all the rules together may refuse.

        Returns
        -------
        DataFrame
            In memory, with a row for each rule that a batch fails: `batch`, `column`, `kind`,
            `text`, `observed`, `expected`, `oddness` and the rule's `name`. At the limit,
            oddness is 1.

        Examples
        --------
        >>> import pandas as pd
        >>> history = pd.DataFrame({"load": list(range(20)) * 50, "kg": 70.0})
        >>> history.loc[history["load"] == 12, "kg"] = None
        >>> history.outliers.batches("load")[["batch", "column", "kind"]].values.tolist()
        [[12, 'kg', 'present']]
        """
        return odd_batches(self._native, columns, batch, by, false_alarms)
