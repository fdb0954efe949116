"""Rules as dbt tests: a file for each, which judges a load as `Gate.test` does."""

import hashlib
import re
from pathlib import Path
from typing import Any

from dfoutliers.conditions import is_absent
from dfoutliers.display.text import shorten
from dfoutliers.errors import OptionError, listing
from dfoutliers.files import Target, local_path, replacing
from dfoutliers.rules.forecast import Band
from dfoutliers.rules.gate import Gate, limits
from dfoutliers.rules.kinds import NewColumns, RowRule, Rule, Types, filled, totals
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
    parts = {f"a{at}": write.aggregate(a) for at, a in enumerate(rule.aggregates(gate.fields))}
    observed, error = rule.read(Sql(), Sql("due"), *map(Sql, parts))
    time, due = gate.fields.get(gate.clock or (*gate.batch, None)[0]), None
    if gate.timed and time and time.encoding.temporal:
        n, total = map(write.aggregate, totals(time, filled(time))[:2])
        most = f"GROUP BY {write.column(time.name)} ORDER BY COUNT(*) DESC LIMIT 1"
        commonest = f"(SELECT {write.seconds(time)} FROM {write.table} {most})"
        due = f"{total} / NULLIF({n}, 0)" if gate.clock else commonest
    parts |= {"due": write.cast(due or "NULL", "DOUBLE"), "n_rows": "COUNT(*)"}
    selected = ",".join(f"\n    {text} AS {name}" for name, text in parts.items())
    return f"SELECT{selected}\n  FROM {write.table}", observed, error, Sql("due") if due else None


def _test(gate: Gate, rule: Rule, band: Band | None, write: Queries) -> str:
    """What follows the load. Its rows are the stored failures, and those refused count."""
    if isinstance(rule, Types):  # an absent column is an error
        columns = ", ".join(map(write.column, gate.columns))
        return f"\nSELECT {columns}, 1 AS dfo_refused FROM {LOAD} WHERE 1 = 0"
    found, observed, error, due = query(gate, rule, write)
    ends = limits(Sql(), rule, band, due, error)[:2]
    lower, upper = (write.cast(str(Sql(end)), "DOUBLE") for end in ends)
    judged = f"{observed} AS observed,\n    {lower} AS least_allowed,\n    {upper} AS most_allowed"
    text = f",\ndfo_found AS ({found}),\ndfo_judged AS (SELECT\n    {judged}\n  FROM dfo_found)"
    failed = "FROM dfo_judged WHERE observed < least_allowed OR observed > most_allowed"
    if not isinstance(rule, RowRule):
        return f"{text}\nSELECT *, 1 AS dfo_refused {failed}"
    rows = f"FROM {LOAD}\nWHERE {write.counted(rule.aggregates(gate.fields)[0])}"
    return f"{text}\nSELECT *, (SELECT COUNT(*) {failed}) AS dfo_refused\n{rows}"


def write_tests(gate: Gate, target: Target, model: str, dialect: Any, where: Any) -> list[Path]:
    if not isinstance(model, str) or not re.fullmatch(r"\w+", model, re.ASCII):
        raise OptionError(f"model must be a dbt model's name, such as 'orders', not {model!r}.")
    if (folder := local_path(target)) is None:
        raise OptionError(f"folder must be on this machine, and {target!r} is not.")
    folder = folder / "tests" if (folder / "dbt_project.yml").exists() else folder
    mark = f"-- Written by dfoutliers for {model}, and replaced by the next to_dbt."
    load = f'WITH {LOAD} AS (SELECT * FROM {{{{ ref("{model}") }}}} WHERE {where or "TRUE"})'
    write, files = Queries(dialect, gate.columns, LOAD), {}
    for rule, band in zip(gate.active, gate.bands(slice(None)), strict=True):
        if not isinstance(rule, NewColumns):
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
