"""Rules as dbt tests: a file for each, which judges a load as `Gate.test` does."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from dfoutliers.conditions import is_absent
from dfoutliers.display.text import shorten
from dfoutliers.errors import OptionError, listing
from dfoutliers.files import Target, local_path, replacing
from dfoutliers.rules.forecast import Band
from dfoutliers.rules.gate import Gate, limits
from dfoutliers.rules.kinds import RowRule, Rule, Types
from dfoutliers.sql.aggregates import Queries

LOAD = "dfo_load"
_SETTINGS = 'store_failures=true, fail_calc="COUNT(NULLIF(dfo_refused, 0))", tags=["dfoutliers"]'
_FORMS = {"add": "({} + {})", "subtract": "({} - {})", "multiply": "({} * {})", "log": "LN({})"}
_FORMS |= {"divide": "({} / {})", "greater_equal": "{} >= {}", "absolute": "ABS({})"}
_FORMS |= {"minimum": "LEAST({}, {})", "maximum": "GREATEST({}, {})", "power": "POWER({}, {})"}
_FORMS |= {"where": "CASE WHEN {} THEN {} ELSE {} END"}
"""The SQL of numpy's functions. Any other has one argument, and the same name."""


class Sql(np.lib.mixins.NDArrayOperatorsMixin):
    """A number in SQL. Arithmetic and numpy's functions on it write more SQL."""

    def __init__(self, text: object) -> None:
        self.text: str = getattr(text, "text", None) or ("NULL" if is_absent(text) else str(text))

    def __array_ufunc__(self, function: Any, method: Any, *parts: Any, **_: Any) -> Any:
        return self.__array_function__(function, (), parts, {})

    def __array_function__(self, function: Any, types: Any, parts: Any, options: Any) -> Any:
        form = _FORMS.get(function.__name__, function.__name__.upper() + "({})")
        return Sql(form.format(*(Sql(part).text for part in parts)))


def query(gate: Gate, rule: Rule, write: Queries) -> tuple[str, Sql, Sql]:
    """A query of one row, and in its terms the measure and its error. Its `due` may be NULL."""
    parts = {f"a{at}": write.aggregate(a) for at, a in enumerate(rule.aggregates(gate.fields))}
    observed, error = rule.read(Sql("due"), *map(Sql, parts))
    parts |= {"due": write.cast(_due(gate, write) or "NULL", "DOUBLE"), "n_rows": "COUNT(*)"}
    selected = ",".join(f"\n    {text} AS {name}" for name, text in parts.items())
    return f"SELECT{selected}\n  FROM {write.table}", observed, error


def _due(gate: Gate, write: Queries) -> str | None:
    """When the batch is due, if a column of times says so."""
    time = gate.fields.get(gate.clock or (*gate.batch, None)[0])
    if not (gate.timed and time and time.encoding.temporal):
        return None
    most = f"FROM {write.table} GROUP BY {write.column(time.name)} ORDER BY COUNT(*) DESC LIMIT 1"
    return f"AVG({write.seconds(time)})" if gate.clock else f"(SELECT {write.seconds(time)} {most})"


def _test(gate: Gate, rule: Rule, band: Band | None, write: Queries) -> str:
    """What follows the load. Its rows are the stored failures, and those refused count."""
    found, observed, error = query(gate, rule, write)
    ends = limits(rule, band, _due(gate, write) and Sql("due"), error)[:2]
    lower, upper = (write.cast(Sql(end).text, "DOUBLE") for end in ends)
    judged = f"{observed.text} AS observed,\n  {lower} AS least_allowed,\n  {upper} AS most_allowed"
    text = f",\ndfo_found AS ({found}),\ndfo_judged AS (SELECT\n  {judged}\nFROM dfo_found)"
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
        if not isinstance(rule, Types):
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
