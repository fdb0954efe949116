"""`Rules`: the public calls."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa

from dfoutliers import errors, files, frames
from dfoutliers.backends.measures import Measured, Tests, measured
from dfoutliers.display import canvas
from dfoutliers.engine.outputs import MASK, require_free
from dfoutliers.errors import OptionError, count, listing, unknown, warn
from dfoutliers.rules import dbt, file, view
from dfoutliers.rules.gate import Gate, Verdict, commonest, labels
from dfoutliers.rules.kinds import Labels, NewLabels, RowRule, Types, Unique
from dfoutliers.rules.learn import learn
from dfoutliers.sql.aggregates import Queries
from dfoutliers.sql.conditions import joined

FrameT = TypeVar("FrameT")
BROKEN = "broken_rules"
ONE_BATCH = 0.9
"""A frame is one batch, with some stray rows, if one key has this share of it."""
MOST_REASONS, MOST_PANELS = 12, 9
"""The rules that a refusal spells out, and that a plot draws."""
_NUMBERS = ("observed", "expected", "lower", "upper", "broken", "oddness")
_TYPES = {"columns": pa.list_(pa.string()), "passed": pa.bool_(), "rows": pa.int64()}
_TESTED = "name kind columns observed expected lower upper passed severity text"
_ODD = "batch column kind text observed expected oddness name"


@dataclass(frozen=True, eq=False, repr=False)
class Rules:
    """What a table keeps to, from ``history.outliers.rules(...)`` or `load`.

    `mask`, `flag`, `drop` and `split` act on the rows that break a rule. `test` and `check` judge a
    batch as a whole. All take a pandas, polars, Dask or Spark frame, lazy or not.
    """

    _gate: Gate

    @cached_property
    def _past(self) -> list[list[Verdict]]:
        return [self._gate.judge(batch, at) for at, batch in enumerate(self._gate.history)]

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
        gate, write = self._gate, Queries(dialect, self._gate.columns, "batch")
        for rule, row in zip(gate.active, rows := self._listed(), strict=True):
            with suppress(OptionError):
                if isinstance(rule, RowRule):
                    row["sql"] = write.counted(rule.aggregates(gate.fields)[0])
                elif not isinstance(rule, Types):
                    found, observed, _ = dbt.query(gate, rule, write)
                    row["sql"] = f"SELECT {observed.text} FROM ({found}) AS measured"
        return _frame(gate.library, "name kind columns text sql broken severity", rows)

    def _tests(self, frame: Any) -> tuple[Measured, Tests]:
        fields, usable, faults = self._gate.suited(rows := measured(frame))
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
        verdicts = self._gate.test(rows := measured(frame))
        return _frame(rows.schema.library, _TESTED, [each.row() for each in verdicts])

    def check(self, frame: FrameT) -> FrameT:
        """The frame itself, if it passes every rule. A rule that is a warning only warns.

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
        verdicts = self._gate.test(rows := measured(frame))
        if warned := _failed(verdicts, "warn"):
            warn(f"The batch breaks rules that only warn:{_reasons(warned, rows)}")
        if not (failed := _failed(verdicts)):
            return frame
        n, columns = failed[0].rows, dict[Hashable, int]()
        for each in failed:
            broken = round(each.observed * n) * isinstance(each.rule, RowRule)
            for name in (rows.names.get(text, text) for text in each.columns):
                columns[name] = max(columns.get(name, 0), broken)
        text = f"A batch of {count(n, 'row')} fails {count(len(failed), 'rule')}:"
        tested = _frame(rows.schema.library, _TESTED, [each.row() for each in failed])
        raise errors.OutlierError(text + _reasons(failed, rows), n, columns=columns, broken=tested)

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
        gate, rows = self._gate, []
        for failed, batch in zip(map(_failed, self._batches()), gate.history, strict=True):
            columns = [*dict.fromkeys(name for each in failed for name in each.columns)]
            text = ". ".join(each.text for each in failed)
            rows.append(vars(batch) | {"passed": not failed, "columns": columns, "text": text})
        keys = pa.array([batch.key for batch in gate.history])
        field = gate.fields.get(gate.batch[0]) if len(gate.batch) == 1 else None
        if field and not (key := field.encoding).nominal:
            whole = all(batch.key.isdigit() for batch in gate.history)
            with suppress(pa.ArrowException):
                keys = keys.cast(frames.arrow.arrow_type(replace(key, integer=whole)))
        return _frame(gate.library, "batch rows passed columns text", rows, batch=keys)

    def _batches(self) -> list[list[Verdict]]:
        if not any(batch.key for batch in self._gate.history):
            raise OptionError("These rules know no batches. Learn them with batch=.")
        return self._past

    def update(self, frame: Any) -> "Rules":
        """Rules that have learnt one more batch. No rule changes, so edits by hand are kept.

        The limits on later batches follow it. A batch with a known key replaces the old one, and
        only the last 400 are remembered.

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
        gate, rows = self._gate, measured(frame)
        [batch], faults = gate.measure(rows)
        if faults:
            raise errors.ColumnError(f"This batch cannot be learnt: {'; '.join(faults.values())}.")
        if not batch.rows or (gate.timed and batch.due is None):
            raise OptionError("The rules cannot learn a batch that is empty, or has no time.")
        keys = gate.keys_in(rows)
        if keys and commonest(frame, keys)[1] < ONE_BATCH * batch.rows:
            raise OptionError(f"The frame has several batches by {listing(keys)}. Give just one.")
        return Rules(gate.remembering(batch))

    def save(self, path: files.Target) -> None:
        """Write the rules as YAML, to be edited by hand. The file is replaced whole or not at all.

        Parameters
        ----------
        path : path, URL or binary file object
            A URL such as "s3://..." needs fsspec.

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
        file.write(self._gate, path)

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
        gate, write = self._gate, Queries(dialect, self._gate.columns, table or "")
        rules = [r for r in gate.rules if isinstance(r, RowRule) and r.severity == "error"]
        if left := [rule.name for rule in rules if isinstance(rule, Unique) and not table]:
            warn(f"The SQL leaves out {listing(left)}. To find repeats, name the table in table=.")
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


def learnt(native: Any, columns: Any, batch: Any, by: Any, false_alarms: float) -> Rules:
    return Rules(learn(measured(native, batch), columns, by, false_alarms).remembering())


def odd_batches(native: Any, columns: Any, batch: Any, by: Any, false_alarms: float) -> Any:
    if batch is None:
        raise OptionError("batches needs the key that tells one batch from another.")
    gate = learn(frame := measured(native, batch), columns, by, false_alarms)
    pairs = zip(gate.history, Rules(gate)._past, strict=True)
    rows = [v.row() | {"key": batch.key} for batch, verdicts in pairs for v in _failed(verdicts)]
    rows.sort(key=lambda row: row["oddness"], reverse=True)
    names = labels(keys := frame.measure()[0])
    places = np.array([names.index(row["key"]) for row in rows], np.intp)
    found = (pa.array(names) if keys[1:] else keys[0]).take(places)
    return _frame(gate.library, _ODD, rows, batch=found)


def _failed(verdicts: Iterable[Verdict], severity: str = "error") -> list[Verdict]:
    """The worst first."""
    failed = (each for each in verdicts if not each.passed and each.rule.severity == severity)
    return sorted(failed, key=lambda each: -each.oddness)


def _reasons(failed: Sequence[Verdict], frame: Measured) -> str:
    """A line for each verdict. One on new labels names the commonest."""
    text = ""
    for each in failed[:MOST_REASONS]:
        text += f"\n  {each.rule.name}: {each.text}"
        if isinstance(rule := each.rule, Labels | NewLabels):
            [new, _] = rule.aggregates({rule.column: frame.field(rule.column)})
            label, _ = commonest(frame.select({"": (new, True)}, True), [frame.names[rule.column]])
            text += f"; broken most often by {label!r}"
    return text + f"\n  and {len(failed) - MOST_REASONS:,} more" * (len(failed) > MOST_REASONS)


def _frame(library: str, names: str, rows: list[dict[str, Any]], **ready: Any) -> Any:
    """A frame with the same types whatever its rows. `ready` has its first columns, if any."""
    for name in names.split()[len(ready) :]:
        kind = pa.float64() if name in _NUMBERS else _TYPES.get(name, pa.string())
        ready[name] = pa.array([row.get(name) for row in rows], kind, from_pandas=True)
    return frames.blank(library).build(ready)
