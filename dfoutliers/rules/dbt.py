"""Rules as dbt tests: a file for each, which judges a load as `Gate.test` does."""

import hashlib
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from dfoutliers.display.text import shorten
from dfoutliers.errors import OptionError, listing, warn
from dfoutliers.files import Target, local_path, replacing
from dfoutliers.rules.forecast import Band
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.kinds import Fresh, Members, RowRule, Rule, Types
from dfoutliers.rules.verdicts import limits
from dfoutliers.sql.aggregates import Queries

LOAD = "dfo_load"
PROJECT = "dbt_project.yml"
_FORMS = {"add": "({} + {})", "subtract": "({} - {})", "multiply": "({} * {})", "log": "LN({})"}
_FORMS |= {"divide": "({} / {})", "greater_equal": "{} >= {}", "absolute": "ABS({})"}
_FORMS |= {"minimum": "LEAST({}, {})", "maximum": "GREATEST({}, {})", "power": "POWER({}, {})"}
_FORMS |= {"where": "CASE WHEN {} THEN {} ELSE {} END"}
"""The SQL of numpy's functions. Any other has one argument, and the same name."""


class Sql(np.lib.mixins.NDArrayOperatorsMixin):
    """A number in SQL. Arithmetic and numpy's functions on it write more SQL."""

    def __init__(self, text: object) -> None:
        self.text: str = getattr(text, "text", str(text))
        if self.text in ("None", "nan", "inf", "-inf"):  # an infinite limit is none
            self.text = "NULL"

    def __array_ufunc__(self, function: Any, method: Any, *parts: Any, **_: Any) -> Any:
        return self.__array_function__(function, (), parts, {})

    def __array_function__(self, function: Any, types: Any, parts: Any, options: Any) -> Any:
        form = _FORMS.get(function.__name__, function.__name__.upper() + "({})")
        return Sql(form.format(*(Sql(part).text for part in parts)))


def _written(number: Any, write: Queries) -> str:
    """A number or an `Sql` in a dialect. It holds no text of the user's."""
    text = Sql(number).text
    if write.name == "sqlite":
        return text.replace("LEAST(", "MIN(").replace("GREATEST(", "MAX(")
    return text


def query(gate: Gate, rule: Rule, write: Queries) -> tuple[str, Sql, Sql]:
    """A query of one row, and in its terms the measure and its error. Its `due` may be NULL."""
    parts = {f"a{at}": write.aggregate(a) for at, a in enumerate(rule.aggregates(gate.fields))}
    observed, error = rule.read(Sql("due"), *map(Sql, parts))
    due = _due(gate, write)
    if isinstance(rule, Fresh):
        observed = gate.staleness(rule, observed, due and Sql("due"))
    elif isinstance(rule, Members) and due:  # on a holiday, some shops are shut
        observed = np.where(gate.days_off.holds(Sql("due")), 0, observed)
    parts |= {"due": write.cast(due or "NULL", "DOUBLE"), "n_rows": "COUNT(*)"}
    selected = ",".join(f"\n    {text} AS {name}" for name, text in parts.items())
    return f"SELECT{selected}\n  FROM {write.table}", Sql(_written(observed, write)), error


def _due(gate: Gate, write: Queries) -> str | None:
    """When the batch is due, if a column of times says so."""
    keys = map(gate.fields.get, [gate.clock] if gate.clock else gate.batch)
    times = [key for key in keys if key and key.encoding.temporal and not key.encoding.format]
    if not (gate.timed and times):
        return None
    time = times[0]
    most = f"FROM {write.table} GROUP BY {write.column(time.name)} ORDER BY COUNT(*) DESC LIMIT 1"
    return f"AVG({write.seconds(time)})" if gate.clock else f"(SELECT {write.seconds(time)} {most})"


def _test(gate: Gate, rule: Rule, band: Band | None, write: Queries, verdict: str) -> str:
    """What follows the load. Its rows are the stored failures.

    They count if the column named `verdict` is 1. dfo_refused says the same to people, but dbt
    cannot go by it, as the model may have a column of that name.
    """
    found, observed, error = query(gate, rule, write)
    ends = [_written(end, write) for end in limits(rule, band, None, error)[:2]]
    if _due(gate, write):
        # Engines differ on LEAST of a NULL, so a load with no time never reaches that.
        timed = [_written(end, write) for end in limits(rule, band, Sql("due"), error)[:2]]
        pairs = zip(ends, timed, strict=True)
        ends = [a if a == b else f"CASE WHEN due IS NULL THEN {a} ELSE {b} END" for a, b in pairs]
    lower, upper = (write.cast(end, "DOUBLE") for end in ends)
    judged = f"{observed.text} AS observed,\n  {lower} AS least_allowed,\n  {upper} AS most_allowed"
    text = f",\ndfo_found AS ({found}),\ndfo_judged AS (SELECT\n  {judged}\nFROM dfo_found)"
    failed = "FROM dfo_judged WHERE observed < least_allowed OR observed > most_allowed"
    refused = "1"
    rows = failed
    if isinstance(rule, RowRule):
        refused = f"(SELECT COUNT(*) {failed})"
        rows = f"FROM {LOAD}\nWHERE {write.counted(rule.aggregates(gate.fields)[0])}"
    shown = "dfo_refused"
    while shown in map(str.lower, gate.columns):
        shown += "_"
    return f"{text}\nSELECT *, {refused} AS {verdict}, {refused} AS {shown}\n{rows}"


def write_tests(gate: Gate, target: Target, model: str, dialect: Any, where: Any) -> list[Path]:
    if not isinstance(model, str) or not re.fullmatch(r"\w+", model, re.ASCII):
        raise OptionError(f"model must be a dbt model's name, such as 'orders', not {model!r}.")
    if (given := local_path(target)) is None:
        raise OptionError(f"folder must be on this machine, and {target!r} is not.")
    folders = _test_folders(given)
    mark = f"-- Written by dfoutliers for {model}, and replaced by the next to_dbt."
    load = f'WITH {LOAD} AS (SELECT * FROM {{{{ ref("{model}") }}}} WHERE {where or "TRUE"}\n)'
    write = Queries(dialect, gate.columns, LOAD)
    verdict = f"dfo_{_digest(model)}"
    settings = f'store_failures=true, fail_calc="COUNT(NULLIF({verdict}, 0))", tags=["dfoutliers"]'
    left_out = _left_out(gate, write)
    files = {}
    for rule, band in zip(gate.active, gate.bands(slice(None)), strict=True):
        if not isinstance(rule, Types) and rule.name not in left_out:
            config = f'{{{{ config(severity="{rule.severity}", {settings}) }}}}'
            said = _literal(shorten(rule.wording(), 200))
            test = _literal(_test(gate, rule, band, write, verdict))
            path = folders[0] / _file_name(f"{model}__{rule.name}")
            files[path] = f"{mark}\n-- {said}\n{config}\n{load}{test}\n"
    _replace_files(files, folders, mark)
    return list(files)


def _left_out(gate: Gate, write: Queries) -> list[str]:
    """The rules that SQL cannot judge as `Gate.test` does. A warning names them and says why."""
    texts = {name for name, field in gate.fields.items() if field.encoding.format}
    sources = {batch.source for batch in gate.history}
    reasons = defaultdict(list)
    for rule in gate.active:
        if texts.intersection(rule.columns):
            reasons["read text as numbers or dates: learn on what parse() gives"].append(rule.name)
        elif isinstance(rule, Fresh) and not _due(gate, write):
            reasons["tell a replay from a second run without a column of dates"].append(rule.name)
    for reason, names in reasons.items():
        warn(f"to_dbt leaves out {listing(names)}, as SQL cannot {reason}.")
    if len(sources) > 1:
        warn("The dbt tests pool the batches of all sources. Learn rules for each source.")
    return [name for names in reasons.values() for name in names]


def _test_folders(given: Path) -> list[Path]:
    """Where a project keeps its tests, or any other folder itself. dbt looks nowhere else."""
    if (given / PROJECT).exists():
        return _test_paths(given)
    folder = given.resolve()
    project = next((each for each in folder.parents if (each / PROJECT).exists()), None)
    with suppress(OptionError):
        if project and not any(folder.is_relative_to(p.resolve()) for p in _test_paths(project)):
            warn(f"dbt will run no test in {given}, which is not in test-paths of {PROJECT}.")
    return [given]


def _test_paths(project: Path) -> list[Path]:
    with suppress(yaml.YAMLError, AttributeError, TypeError):
        settings = yaml.safe_load((project / PROJECT).read_bytes()) or {}
        paths = settings.get("test-paths", ["tests"])
        if isinstance(paths, list) and paths and "{" not in "".join(paths):
            return [project / path for path in paths]
    raise OptionError(f"Cannot read test-paths in {project / PROJECT}. Give the tests' own folder.")


def _replace_files(files: dict[Path, str], folders: list[Path], mark: str) -> None:
    """Write the files, and remove the others in these folders that start with the mark."""
    present = (path for folder in folders for path in folder.glob("*.sql"))
    ours = {path for path in present if path.read_bytes().startswith(mark.encode())}
    if taken := [path.name for path in files if path.exists() and path not in ours]:
        raise FileExistsError(
            f"{folders[0]} has files that to_dbt did not write: {listing(taken)}."
        )
    folders[0].mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        with replacing(path) as file:
            file.write(text.encode())
    for path in ours - files.keys():
        path.unlink()


def _literal(text: str) -> str:
    """Text that Jinja passes on as it is. It would run what is in braces, and drop a return."""
    return text.replace("{", '{{ "{" }}').replace("\r", '{{ "\\r" }}')


def _file_name(name: str) -> str:
    """Also the name of the table of failures, so short and in one case. A hash keeps it apart."""
    plain = re.sub(r"[^a-z0-9_]+", "_", name.lower())[:50]
    return f"{plain}.sql" if plain == name else f"{plain}_{_digest(name)}.sql"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
