"""Rules as dbt tests: a file for each, which judges a load as `Gate.test` does."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from dfoutliers.conditions import is_absent
from dfoutliers.display.text import shorten
from dfoutliers.errors import OptionError, listing
from dfoutliers.files import replacing
from dfoutliers.rules.forecast import Band
from dfoutliers.rules.gate import Gate, limits
from dfoutliers.rules.kinds import NewColumns, RowRule, Rule, Types, seconds
from dfoutliers.sql.aggregates import Queries

LOAD = "dfo_load"
_SETTINGS = 'store_failures=true, fail_calc="COUNT(NULLIF(dfo_refused, 0))", tags=["dfoutliers"]'
_RENAMED = {"log": "LN", "minimum": "LEAST", "maximum": "GREATEST"}


def _operator(form: str) -> Any:
    return lambda left, right: Sql(form.format(left, Sql(right)))


class Sql:
    """A number in SQL. It also stands in for numpy, as the `Maths` of a rule."""

    def __init__(self, text: object = None) -> None:
        self.text = "NULL" if is_absent(text) else str(text)

    def __str__(self) -> str:
        return self.text

    __add__, __sub__, __mul__, __truediv__ = (_operator(f"({{}} {sign} {{}})") for sign in "+-*/")
    __radd__, __rmul__, __ge__ = __add__, __mul__, _operator("{} >= {}")
    __rsub__, __rtruediv__ = _operator("({1} - {0})"), _operator("({1} / {0})")

    def __getattr__(self, name: str) -> Any:
        if name == "where":
            return lambda *parts: Sql("CASE WHEN {} THEN {} ELSE {} END".format(*map(Sql, parts)))
        name = _RENAMED.get(name, name.upper())
        return lambda *parts: Sql(f"{name}({', '.join(map(str, parts))})")


def query(gate: Gate, rule: Rule, write: Queries) -> tuple[str, Sql, Sql, Sql | None]:
    """A query of one row, and in its terms the measure, its error, and when the batch is due."""
    fields, due = gate.fields, None
    parts = {f"a{at}": write.aggregate(each) for at, each in enumerate(rule.aggregates(fields))}
    found = [Sql(name) for name in parts]
    if gate.history.due and gate.clock:
        n, total = map(write.aggregate, seconds(fields[gate.clock])[:2])
        parts["due"], due = f"{total} / NULLIF({n}, 0)", Sql("due")
    elif gate.history.due and gate.batch and (key := fields[gate.batch[0]]).encoding.temporal:
        most = f"GROUP BY {write.write.column(key.name)} ORDER BY COUNT(*) DESC LIMIT 1"
        parts["due"], due = (
            f"(SELECT {write.write.seconds(key)} FROM {write.table} {most})",
            Sql("due"),
        )
    selected = "".join(f"\n    {text} AS {name}," for name, text in parts.items())
    text = f"SELECT{selected}\n    COUNT(*) AS n_rows\n  FROM {write.table}"
    return text, *rule.read(Sql(), Sql(due), *found), due


def _test(gate: Gate, rule: Rule, band: Band | None, write: Queries) -> str:
    """What follows the load. Its rows are the stored failures, and those refused count."""
    if isinstance(rule, Types):  # an absent column is an error
        columns = ", ".join(map(write.write.column, gate.columns))
        return f"\nSELECT {columns}, 1 AS dfo_refused FROM {LOAD} WHERE 1 = 0"
    found, observed, error, due = query(gate, rule, write)
    steps = band and band.steps(Sql(), due)
    ends = limits(Sql(), rule, band, steps and Sql("steps"), error)[:2]
    lower, upper = (write.write.cast(str(Sql(end)), "DOUBLE") for end in ends)
    judged = f"{observed} AS observed,\n    {lower} AS least_allowed,\n    {upper} AS most_allowed"
    found = f"SELECT *, {Sql(steps)} AS steps FROM ({found}) AS measured"
    text = f",\ndfo_found AS ({found}),\ndfo_judged AS (SELECT\n    {judged}\n  FROM dfo_found)"
    failed = "FROM dfo_judged WHERE observed < least_allowed OR observed > most_allowed"
    if not isinstance(rule, RowRule):
        return f"{text}\nSELECT *, 1 AS dfo_refused {failed}"
    rows = f"FROM {LOAD}\nWHERE {write.where(rule.broken(gate.fields))}"
    return f"{text}\nSELECT *, (SELECT COUNT(*) {failed}) AS dfo_refused\n{rows}"


def write_tests(gate: Gate, folder: Path, model: str, dialect: Any, where: Any) -> list[Path]:
    if not isinstance(model, str) or not re.fullmatch(r"\w+", model, re.ASCII):
        raise OptionError(f"model must be a dbt model's name, such as 'orders', not {model!r}.")
    folder = folder / "tests" if (folder / "dbt_project.yml").exists() else folder
    mark = f"-- Written by dfoutliers for {model}, and replaced by the next to_dbt."
    load = f'WITH {LOAD} AS (SELECT * FROM {{{{ ref("{model}") }}}} WHERE {where or "TRUE"})'
    write, files = Queries(dialect, gate.columns, LOAD), {}
    for rule, band in zip(gate.rules, gate.bands(np.arange(len(gate.history.rows))), strict=True):
        if not isinstance(rule, NewColumns) and (
            band or limits(np, rule, None, 0, 0) != [None] * 4
        ):
            config = f'{{{{ config(severity="{rule.severity}", {_SETTINGS}) }}}}'
            said, test = shorten(rule.wording(), 200), _test(gate, rule, band, write)
            text = f"{mark}\n-- {_literal(said)}\n{config}\n{load}{_literal(test)}\n"
            files[folder / _file_name(f"{model}__{rule.name}")] = text
    ours = {path for path in folder.glob("*.sql") if path.read_bytes().startswith(mark.encode())}
    if taken := [path.name for path in files if path.exists() and path not in ours]:
        raise FileExistsError(f"{folder} has files that to_dbt did not write: {listing(taken)}.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        with replacing(path) as file:
            file.write(text.encode())
    for path in ours - files.keys():
        path.unlink()
    return list(files)


def _literal(text: str) -> str:
    """Text that Jinja passes on as it is. It would run what is in braces, and drop a return."""
    return text.replace("{", '{{ "{" }}').replace("\r", '{{ "\\r" }}')


def _file_name(name: str) -> str:
    """Also the name of the table of failures, so short and in one case. A hash keeps it apart."""
    plain = re.sub(r"[^a-z0-9_]+", "_", name.lower())[:50]
    return plain + f"_{hashlib.sha256(name.encode()).hexdigest()[:8]}" * (plain != name) + ".sql"
