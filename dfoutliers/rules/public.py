"""`Rules`: the public calls."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa

from dfoutliers import errors, files, frames, work
from dfoutliers.backends.measures import Measured, Tests, measured
from dfoutliers.display import canvas
from dfoutliers.engine.outputs import MASK, require_free
from dfoutliers.errors import OptionError, listing, unknown, warn
from dfoutliers.rules import accept, changes, dbt, keys, store, view
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.kinds import RowRule, Types, Unique
from dfoutliers.rules.learn import learn
from dfoutliers.rules.refusal import reasons, refusal, warn_of_losses
from dfoutliers.rules.verdicts import RuleVerdict, failures
from dfoutliers.sql.aggregates import Queries
from dfoutliers.sql.conditions import joined

FrameT = TypeVar("FrameT")
BROKEN = "broken_rules"
MOST_PANELS = 9
"""The rules that a plot draws."""
_NUMBERS = ("observed", "expected", "lower", "upper", "broken", "oddness")
_TYPES = {"columns": pa.list_(pa.string()), "passed": pa.bool_(), "rows": pa.int64()}
_TESTED = "name kind columns observed expected lower upper passed severity text"
_ODD = "batch column kind text observed expected oddness name"


@dataclass(frozen=True, eq=False, repr=False)
class Rules:
    """What a table keeps to, from ``history.outliers.rules(...)`` or `load`.

    `mask`, `flag`, `drop` and `split` act on the rows that break a rule. `test` and `check` judge a
    batch as a whole, and `update` and `accept` learn it. All take a pandas, polars, Dask or Spark
    frame, lazy or not. All but `mask` take a DuckDB relation, and those on a batch a `table`.
    """

    _gate: Gate
    _origin: store.Origin = field(default_factory=store.Origin)

    @cached_property
    def _past(self) -> list[list[RuleVerdict]]:
        places = work.progress(range(len(self._gate.history)), "Batches")
        return [self._gate.judge(self._gate.history[at], at) for at in places]

    def _listed(self) -> list[dict[str, Any]]:
        """Each rule, with the share of past rows that broke it, or of batches that it refuses."""
        rows = [rule.row() | {"broken": None} for rule in self._gate.active]
        for row, past in zip(rows, zip(*self._past, strict=True), strict=False):
            if known := [each for each in past if not np.isnan(each.observed)]:
                on_rows = np.average([v.observed for v in known], weights=[v.rows for v in known])
                refused = np.mean([not each.passed for each in known])
                row["broken"] = on_rows if isinstance(past[0].rule, RowRule) else refused
        return rows

    def to_frame(self, dialect: str = "duckdb") -> Any:
        """A row for each rule.

        Parameters
        ----------
        dialect : str, default "duckdb"
            That of the SQL, as for `to_sql`.

        Returns
        -------
        DataFrame
            `name`, `kind`, `columns`, `text`, `sql`, `broken` and `severity`. For a rule on rows,
            `sql` selects the rows that break it, and `broken` is their share of the history. For
            one on a batch, they are a query of its measure from a table named batch, and the share
            of past batches that it refuses. `sql` is missing where the dialect cannot say it.

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> rules.to_frame().query("kind == 'labels'")["text"].tolist()
        ["pay is one of 'card', 'cash'"]
        """
        gate = self._gate
        write = Queries(dialect, gate.columns, "batch")
        rows = self._listed()
        for rule, row in zip(gate.active, rows, strict=True):
            with suppress(OptionError):
                if gate.needs_reading(rule):
                    continue
                if isinstance(rule, RowRule):
                    row["sql"] = write.counted(rule.aggregates(gate.fields)[0])
                elif not isinstance(rule, Types):
                    found, observed, _ = dbt.query(gate, rule, write)
                    row["sql"] = f"SELECT {observed.text} FROM ({found}) AS measured"
        return _frame(gate.library, "name kind columns text sql broken severity", rows)

    def _tests(self, frame: Any) -> tuple[Measured, Tests]:
        rows = measured(frame)
        fields, usable, faults = self._gate.suited(rows)
        read = {name for r in self._gate.rules if isinstance(r, RowRule) for name in r.columns}
        if stopped := [text for name, text in faults.items() if name in read]:
            error = errors.ColumnTypeError if read <= rows.names.keys() else errors.ColumnError
            raise error(f"The rules cannot judge these rows: {'; '.join(stopped)}.")
        rules = (rule for rule in usable if isinstance(rule, RowRule))
        return rows, {r.name: (r.aggregates(fields)[0], r.severity == "error") for r in rules}

    def mask(self, frame: Any) -> Any:
        """A boolean Series, true for the rows that break a rule. Warnings flag no row.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            The rows to judge. Columns are matched by name.

        Returns
        -------
        Series of bool
            Never null. An expression on a LazyFrame, and a Column on Spark.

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
        rows, tests = self._tests(frame)
        return rows.mask(tests)

    def flag(self, frame: FrameT, *, names: tuple[Hashable, Hashable] = (MASK, BROKEN)) -> FrameT:
        """The frame with two more columns: the mask, and the names of the rules that a row breaks.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            The rows to judge. Columns are matched by name.
        names : pair of names
            Those of the new columns. The second is text, and names warnings too.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = pd.DataFrame({"day": pd.Timestamp("2024-01-21"), "pay": ["card", "crad"]})
        >>> rules.flag(batch)["broken_rules"].tolist()
        ['', 'pay_labels']
        """
        rows, tests = self._tests(frame)
        require_free(rows.schema.names, names)
        return cast(FrameT, rows.flag(tests, names))

    def drop(self, frame: FrameT) -> FrameT:
        """The rows that break no rule.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            The rows to judge. Columns are matched by name.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = pd.DataFrame({"day": pd.Timestamp("2024-01-21"), "pay": ["card", "crad"]})
        >>> rules.drop(batch)["pay"].tolist()
        ['card']
        """
        rows, tests = self._tests(frame)
        return cast(FrameT, rows.select(tests, False))

    def split(self, frame: FrameT) -> tuple[FrameT, FrameT]:
        """The rows that break no rule, and the others.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            The rows to judge. Columns are matched by name.

        Returns
        -------
        kept, flagged : DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = pd.DataFrame({"day": pd.Timestamp("2024-01-21"), "pay": ["card", "crad"]})
        >>> [part["pay"].tolist() for part in rules.split(batch)]
        [['card'], ['crad']]
        """
        rows, tests = self._tests(frame)
        return rows.select(tests, False), rows.select(tests, True)

    def test(self, frame: Any) -> Any:
        """Each rule's verdict on a batch. The engine computes aggregates, and collects no rows.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            One batch. Columns are matched by name.

        Returns
        -------
        DataFrame
            In memory: `name`, `kind`, `columns`, `observed`, `expected`, `lower`, `upper`,
            `passed`, `severity` and `text`. A rule on rows observes the share that break it. A
            measure that cannot be taken, such as the level of no values, is missing and passes.

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = history[:50].assign(day=pd.Timestamp("2024-01-21"))
        >>> rules.test(batch[:10]).query("not passed")["name"].tolist()
        ['rows']
        """
        rows = measured(frame)
        _, verdicts = self._gate.test(rows)
        return _frame(rows.schema.library, _TESTED, [each.row() for each in verdicts])

    def check(self, frame: FrameT) -> FrameT:
        """The frame itself, if it passes every rule. A rule that is a warning only warns.

        It also warns if the batch passes, and yet `split` would set many of its rows aside.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            One batch. Columns are matched by name.

        Returns
        -------
        DataFrame
            The frame itself.

        Raises
        ------
        OutlierError
            Its `columns` name the columns of the rules that failed, and its `broken` holds their
            rows of `test`.

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = history[:50].assign(day=pd.Timestamp("2024-01-21"))
        >>> rules.check(batch) is batch
        True
        """
        rows = measured(frame)
        _, verdicts = self._gate.test(rows)
        if warned := failures(verdicts, "warn"):
            warn(f"The batch breaks rules that only warn:{reasons(warned, rows)}")
        failed = failures(verdicts)
        if failed:
            tested = _frame(rows.schema.library, _TESTED, [each.row() for each in failed])
            raise refusal(self._gate, failed, rows, tested)
        warn_of_losses(verdicts, rows)
        return frame

    def backtest(self) -> Any:
        """Which past batches would have been refused, and why.

        Each is judged by the batches before it, and the earliest by those after them. The rules on
        rows were learnt from all.

        Returns
        -------
        DataFrame
            A row for each batch, in order: `batch`, `rows`, `passed`, `columns` and `text`.

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> bool(rules.backtest()["passed"].all())
        True
        """
        gate = self._gate
        rows = []
        for failed, batch in zip(map(failures, self._batches()), gate.history, strict=True):
            columns = [*dict.fromkeys(name for each in failed for name in each.columns)]
            text = ". ".join(each.text for each in failed)
            rows.append(vars(batch) | {"passed": not failed, "columns": columns, "text": text})
        names = pa.array([batch.key for batch in gate.history])
        key = gate.fields.get(gate.batch[0]) if len(gate.batch) == 1 else None
        if key and not key.encoding.nominal:
            whole = all(batch.key.isdigit() for batch in gate.history)
            with suppress(pa.ArrowException):
                names = names.cast(frames.arrow.arrow_type(replace(key.encoding, integer=whole)))
        return _frame(gate.library, "batch rows passed columns text", rows, batch=names)

    def _batches(self) -> list[list[RuleVerdict]]:
        if not any(batch.key for batch in self._gate.history):
            raise OptionError("These rules know no batches. Learn them with batch=.")
        return self._past

    def update(self, frame: Any) -> "Rules":
        """Rules that have learnt one more batch. Only their history changes.

        The limits on later batches follow it, and so do the learnt limits of an amount that grows.
        The share that may break a rule never rises. A batch with a known key replaces the old one,
        and only the last 400 are remembered.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            One batch. Columns are matched by name.

        Returns
        -------
        Rules

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = history[:50].assign(day=pd.Timestamp("2024-01-21"))
        >>> len(rules.update(batch).backtest())
        21
        """
        rows = measured(frame)
        batch, verdicts = self._gate.test(rows)
        if faults := "; ".join(self._gate.fields_in(rows)[2].values()):
            raise errors.ColumnError(f"This batch cannot be learnt: {faults}. See accept().")
        self._gate.require_learnable(rows, batch)
        return replace(self, _gate=self._gate.updated(batch, verdicts))

    def accept(self, frame: Any, names: str | Sequence[str] | None = None) -> "Rules":
        """Rules that take a batch to be right, changed as little as lets it pass.

        A label is added, a limit moved, a column added, renamed or dropped, or a level starts anew.
        The batch is then learnt, as by `update`. Where it breaks a value that a person has stated,
        that rule and the others on its columns stay as they are, with a warning.

        Parameters
        ----------
        frame : DataFrame or LazyFrame
            One batch. Columns are matched by name.
        names : str or list of str, optional
            Change just these rules, even if too few rows break them for a refusal. By default,
            those that the batch fails.

        Returns
        -------
        Rules

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = history[:50].assign(day=pd.Timestamp("2024-01-21"))
        >>> batch = batch.replace({"pay": {"cash": "wallet"}})
        >>> rules.accept(batch).check(batch) is batch
        True
        """
        known = [rule.name for rule in self._gate.rules]
        wanted = [names] if isinstance(names, str) else list(names or ())
        for name in wanted:
            if name not in known:
                raise OptionError(unknown("rule", name, known))
        return replace(self, _gate=accept.accept(self._gate, measured(frame), wanted))

    def changes(self, before: "Rules") -> Any:
        """How these rules differ from earlier ones.

        Parameters
        ----------
        before : Rules

        Returns
        -------
        DataFrame
            A row for each rule that differs: `name`, `kind`, `columns`, `change` and `text`. A
            change is "added", "removed", "changed", or "restarted" for a level that starts anew.

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = history[:50].assign(day=pd.Timestamp("2024-01-21"))
        >>> batch = batch.replace({"pay": {"cash": "wallet"}})
        >>> rules.accept(batch).changes(rules)["text"].tolist()
        ["labels gains 'wallet'"]
        """
        if not isinstance(before, Rules):
            raise OptionError(f"before must be Rules, not a {type(before).__name__}.")
        rows = list(changes.changes(before._gate, self._gate))
        return _frame(self._gate.library, "name kind columns change text", rows)

    def save(self, path: files.Target, *, history: files.Target | None = None) -> None:
        """Write the rules as YAML, to be edited by hand. Each file is replaced whole or not at all.

        Rules that were opened from a file keep its comments and its order.

        Parameters
        ----------
        path : path, URL or binary file object
            A URL such as "s3://..." needs fsspec.
        history : path, URL or binary file object, optional
            Keep what changes with each batch in this other file. `path` is then written only if
            `accept` has changed a rule. Give both to `load`.

        Examples
        --------
        >>> import pandas as pd
        >>> import dfoutliers as dfo
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = pd.DataFrame({"day": pd.Timestamp("2024-01-21"), "pay": ["card", "crad"]})
        >>> rules.save("orders.yml")
        >>> dfo.load("orders.yml").mask(batch).tolist()
        [False, True]
        """
        store.save(self._gate, self._origin, path, history)

    def to_sql(self, dialect: str | None = None, *, table: str | None = None) -> str:
        """The mask as a SQL condition, never NULL.

        Parameters
        ----------
        dialect : str, optional
            As for `Model.to_sql`.
        table : str, optional
            The table, as SQL. A rule that a column is unique needs it, and is otherwise left out
            with a warning.

        Returns
        -------
        str

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = pd.DataFrame({"day": pd.Timestamp("2024-01-21"), "pay": ["card", "crad"]})
        >>> import duckdb
        >>> duckdb.from_df(batch).filter(rules.to_sql("duckdb")).select("pay").fetchall()
        [('crad',)]
        """
        gate = self._gate
        write = Queries(dialect, gate.columns, table or "")
        rules = [r for r in gate.current if isinstance(r, RowRule) and r.severity == "error"]
        if left := [rule.name for rule in rules if isinstance(rule, Unique) and not table]:
            warn(f"The SQL leaves out {listing(left)}. To find repeats, name the table in table=.")
        if unread := [rule.name for rule in rules if gate.needs_reading(rule)]:
            warn(
                f"The SQL leaves out {listing(unread)}, as it cannot read text as numbers or dates."
            )
            left += unread
        broken = (rule.aggregates(gate.fields)[0] for rule in rules if rule.name not in left)
        return joined([write.counted(rows) for rows in broken], "OR")

    def to_dbt(
        self, folder: files.Target, model: str, *, dialect: str = "duckdb", where: str | None = None
    ) -> list[Path]:
        """Write a dbt test for each rule, with its severity and stored failures.

        Files that an earlier call wrote for this model are replaced or removed, and no others.

        Parameters
        ----------
        folder : path
            A dbt project, or a folder of its tests.
        model : str
            The model that holds the batch.
        dialect : str, default "duckdb"
            The warehouse's, as for `Model.to_sql`.
        where : str, optional
            SQL that selects the batch, if the model holds more. It may use Jinja.

        Returns
        -------
        list of Path
            The files.

        Raises
        ------
        FileExistsError
            If a file of another's is in the way. Nothing is written then.

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> rules.to_dbt("tests", model="orders")[0].name
        'orders__rows.sql'
        """
        return dbt.write_tests(self._gate, folder, model, dialect, where)

    def plot(self, names: str | Sequence[str] | None = None, *, ax: Any = None) -> Any:
        """Each measure over past batches, with its limits and the batches that it refuses.

        Parameters
        ----------
        names : str or list of str, optional
            Rules, or columns for all their rules. By default the number of rows, and then the
            rules that came nearest to a refusal. At most nine are drawn.
        ax : Axes or array of Axes, optional
            Where to draw.

        Returns
        -------
        list of Axes

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> rules.plot("rows")[0].get_title()
        'rows'
        """
        past = {each[0].rule.name: each for each in zip(*self._batches(), strict=True)}
        rules = [rule for rule in self._gate.active if not isinstance(rule, Types)]
        rules.sort(key=lambda r: (r.kind != "rows", -max(v.oddness for v in past[r.name])))
        wanted = {names} if isinstance(names, str) else set(names or past)
        if strange := wanted - past.keys() - self._gate.columns.keys():
            raise OptionError(unknown("rule", strange.pop(), past))
        rules = [rule for rule in rules if wanted & {rule.name, *rule.columns}][:MOST_PANELS]
        axes = canvas.axes(ax, len(rules) or 1)
        for each, rule in zip(axes, rules, strict=False):
            view.draw(each, self._gate, rule, past[rule.name])
        return axes

    def _repr_html_(self) -> str:
        return view.as_html(self._gate, self._listed())

    def __repr__(self) -> str:
        return view.as_text(self._gate)


def learnt(
    native: Any, columns: Any, batch: Any, by: Any, false_alarms: float, holidays: Any = None
) -> Rules:
    return Rules(learn(measured(native, batch), columns, by, false_alarms, holidays).remembering())


def opened(content: bytes, name: str, path: files.Target, history: files.Target | None) -> Rules:
    """The rules in the `content` of the file at `path`, which messages know by its `name`."""
    return Rules(*store.load(content, name, path, history))


def odd_batches(
    native: Any, columns: Any, batch: Any, by: Any, false_alarms: float, holidays: Any = None
) -> Any:
    if batch is None:
        raise OptionError("batches needs the key that tells one batch from another.")
    frame = measured(native, batch)
    gate = learn(frame, columns, by, false_alarms, holidays)
    rows = []
    for past, verdicts in zip(gate.history, Rules(gate)._past, strict=True):
        rows += [each.row() | {"key": past.key} for each in failures(verdicts)]
    rows.sort(key=lambda row: row["oddness"], reverse=True)
    parts, _ = frame.measure()
    names = keys.labels(parts)
    places = np.array([names.index(row["key"]) for row in rows], np.intp)
    found = (pa.array(names) if parts[1:] else parts[0]).take(places)
    return _frame(gate.library, _ODD, rows, batch=found)


def _frame(library: str, names: str, rows: list[dict[str, Any]], **ready: Any) -> Any:
    """A frame with the same types whatever its rows. `ready` has its first columns, if any."""
    for name in names.split()[len(ready) :]:
        kind = pa.float64() if name in _NUMBERS else _TYPES.get(name, pa.string())
        ready[name] = pa.array([row.get(name) for row in rows], kind, from_pandas=True)
    return frames.blank(library).build(ready)
