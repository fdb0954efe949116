"""Read the YAML files of rules, which docs/rules.md describes.

The fields of `Gate` and of each rule are the keys. Every scalar is read as text and converted by
its field's type, so that a bare NO or 1e3 is a label wherever a label is wanted.
"""

import json
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import MISSING, field, fields, is_dataclass, replace
from functools import cache
from itertools import pairwise
from types import NoneType
from typing import Any, Literal, NoReturn, TypeVar, get_args, get_origin, get_type_hints

import yaml

from dfoutliers import options
from dfoutliers.calendars import calendar_of
from dfoutliers.errors import ModelFileError, OptionError, unknown, warn
from dfoutliers.frames import reading
from dfoutliers.rules.forecast import SHARE
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.history import Learnt, PastBatch, digest
from dfoutliers.rules.kinds import KINDS, Name, Record, Rule, plain

T = TypeVar("T")
FORMAT = "dfoutliers-rules"
HISTORY_FORMAT = "dfoutliers-rules-history"
VERSION = 2
HISTORY_KEYS = ("learnt", "history")
MOST_BYTES = 16 * 2**20
MOST_DEPTH = 12
Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_hints = cache(get_type_hints)
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_RANGES = {
    "false_alarms": (1e-12, 1 - 1e-12),
    "rows": (1, 1e18),
    "due": (-1e12, 1e12),
    "days_ahead": (0, 1e6),
}
"""The least and the greatest value of some keys."""
_MISTYPED = re.compile(
    r"^[\s\u200b\ufeff\u2018-\u201e«»]|[\s\u200b\ufeff\u201c\u201d«»]$|[,;\uff0c\u3001]"
)
"""A label without quotes that has a word processor's quotes or spaces, or that is two labels."""


class HistoryFile(Record):
    """A history that lies apart from its rules."""

    id: str
    replaces: str = ""
    """While the contract is being replaced, a digest of the old file."""
    rules: str = ""
    """While the contract is being replaced, the new text."""
    learnt: dict[str, Learnt] = field(default_factory=dict)
    history: tuple[PastBatch, ...] = ()


def holds_rules(content: bytes, path: str) -> bool:
    marked = FORMAT.encode() in content.replace(b"\0", b"")
    return not content.startswith(b"PK") and (marked or path.lower().endswith((".yml", ".yaml")))


def has_history(text: str) -> bool:
    """Whether the text of some rules has a key of the history, even an empty one."""
    root: Any = yaml.compose(text, Loader)
    return any(key.value in HISTORY_KEYS for key, _ in root.value)


def read_rules(text: str, path: str) -> Gate:
    return _parsed(text, path, lambda root: _gate(root, path))


def read_history(text: str, path: str) -> HistoryFile:
    def history(root: Any) -> HistoryFile:
        given, _ = _versioned(root, HISTORY_FORMAT)
        found: HistoryFile = _record(root, HistoryFile, given, ())
        return found

    return _parsed(text, path, history)


def decoded(content: bytes, path: str) -> str:
    """UTF-8, 16 or 32, with or without a mark. Stray bytes are taken for Western Windows'."""
    if len(content) > MOST_BYTES:
        raise ModelFileError(f"{path} is past the limit of {MOST_BYTES:,} bytes for rules.")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(256)}
        text = content.decode(errors="surrogateescape").translate(stray)
        line = content[: error.start].count(b"\n")
        seen = text.split("\n")[line].strip()
        warn(f"{path}, line {line + 1}: this is not UTF-8, and was read as Windows-1252: {seen}")
    return re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a").lstrip("\ufeff")


def _parsed(text: str, path: str, convert: Callable[[Any], T]) -> T:
    """What `convert` makes of the root of a text. Any mistake is an error with its line."""
    try:
        _screen(yaml.parse(text, Loader))
        root = yaml.compose(text, Loader)
        if root is None:
            raise ModelFileError(f"{path}, line 1: the file is empty.")
        return convert(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line  # type: ignore[union-attr]
        cause = error.problem
        if began := error.context_mark:
            cause = f"this is not YAML: {cause}, {error.context} on line {began.line + 1}."
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n")
        cause = "it holds a control character."
    odd = re.search("[\t\xa0]", "".join(text.split("\n")[line:][:1]))
    hint = " Use plain spaces, not tabs or no-break spaces." if odd else ""
    raise ModelFileError(f"{path}, line {line + 1}: {cause}{hint}")


def _fail(node: Any, cause: str) -> NoReturn:
    raise yaml.MarkedYAMLError(problem=cause, problem_mark=node.start_mark)


def _screen(events: Iterable[Any]) -> None:
    """Refuse what could make a small file costly, or asks for a Python object."""
    depth = 0
    for event in events:
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MOST_DEPTH:
            _fail(event, f"it is nested more than {MOST_DEPTH} levels deep.")
        if getattr(event, "anchor", None) or getattr(event, "tag", None):
            _fail(event, "rules have no tags or aliases. Quote text that has !, & or *.")


def _versioned(root: Any, wanted: str) -> tuple[dict[str, Any], int]:
    """The entries of a file but for its format and version, and that version."""
    given = _entries(root, "the file")
    node = given.pop("format", root)
    if node.value != wanted and node.value in (FORMAT, HISTORY_FORMAT):
        _fail(node, "give the rules first, and their history as history=.")
    if node.value != wanted:
        _fail(node, f"the line 'format: {wanted}' is needed.")
    node = given.pop("version", root)
    if node.value not in ("1", str(VERSION)):
        _fail(node, f"this release needs 'version: {VERSION}'. Upgrade it to read a later one.")
    return given, int(node.value)


def _gate(root: Any, path: str) -> Gate:
    given, version = _versioned(root, FORMAT)
    gate: Gate = _record(root, Gate, given, _entries(given.get("columns", root), "columns"))
    for key in given.keys() & {"holidays", "formats", "batch_format"}:
        try:
            _check_head(gate, key)
        except ValueError as error:
            _fail(given[key], str(error))
    rules: dict[str, Rule] = {}
    for node, rule in zip(given["rules"].value, gate.rules, strict=True):
        _check(node, rule, gate)
        _warn_of_mistyped(node, path)
        name = rule.name or rule.usual_name()
        if name in rules:
            _fail(node, f"another rule has the name {name!r}.")
        rules[name] = replace(rule, name=name)
    name = gate.id or digest([gate.columns, gate.batch, plain(gate.history[:1])], 12)
    gate = replace(gate, id=name, rules=tuple(rules.values()))
    return _upgraded(gate) if version == 1 and not gate.learnt else gate


def _check_head(gate: Gate, key: str) -> None:
    if key == "holidays":
        calendar_of(gate.holidays)
    elif key == "batch_format":
        reading.format_of(gate.batch_format)
    else:
        for name, spelling in gate.formats.items():
            if reading.format_of(spelling).kind != gate.columns.get(name, "").split(" ")[-1]:
                raise OptionError(
                    f"under columns, {name!r} needs the type that {spelling!r} reads."
                )


def _upgraded(gate: Gate) -> Gate:
    """Version 1 did not record what was learnt. A rule with a past and no stated share was."""
    measured = {name for batch in gate.history for name in batch.measures}
    learnt = {}
    for rule in gate.rules if measured else ():
        is_unlimited = rule.name in measured and rule.stated == (None, None)
        if is_unlimited or rule.kind in ("types", "new_columns"):
            # Limits are what people edit most, and no edit of one can be seen.
            unsure: Any = (
                {"lower": None, "upper": None, "groups": ()} if rule.kind == "limits" else {}
            )
            learnt[rule.name] = Learnt().digested(replace(rule, **unsure))
    return replace(gate, learnt=learnt)


def _check(node: Any, rule: Rule, gate: Gate) -> None:
    """Refuse a rule that could not run."""
    try:
        for name in rule.columns:
            if name not in gate.columns:
                _fail(node, unknown("column", name, gate.columns))
            if not rule.suits(name, gate.fields):
                _fail(node, f"{rule.kind} does not suit {name!r}, of type {gate.columns[name]}.")
        for share in rule.stated if rule.scale is SHARE else ():
            options.number("a share", share or 0, 0, 1, closed=True)
        rule.aggregates(gate.fields)
    except ValueError as error:
        _fail(node, str(error))


def _warn_of_mistyped(node: Any, path: str) -> None:
    """Name the lists in a rule that YAML reads otherwise than their writer is likely to mean."""
    if isinstance(node, yaml.MappingNode):
        for _, value in node.value:
            _warn_of_mistyped(value, path)
    if not isinstance(node, yaml.SequenceNode):
        return
    place = f"{path}, line {node.start_mark.line + 1}"
    for item in node.value:
        _warn_of_mistyped(item, path)
    bare = [item for item in node.value if isinstance(item, yaml.ScalarNode) and not item.style]
    for item in bare:
        if _MISTYPED.search(item.value):
            how = "Put plain commas and spaces between labels, or quote it if it is right"
            warn(f"{place}: {item.value!a} is read as one label, just as it stands. {how}.")
    for first, second in pairwise(bare):
        joined = f"{first.value},{second.value}"
        touch = second.start_mark.index - first.end_mark.index == 1
        if touch and re.fullmatch(r"-?\d{1,3},\d{3}(\.\d+)?", joined):
            how = "Write a number without commas, and put a space after a comma between two"
            warn(f"{place}: {joined} is read as two values. {how}.")


def _entries(node: Any, what: str) -> dict[str, Any]:
    if not isinstance(node, yaml.MappingNode):
        _fail(node, f"{what} must be keys with values, each as 'key: value'.")
    found = {}
    for key, value in node.value:
        if (name := _value(key, str, "a key", ())) in found:
            _fail(key, f"{name!r} is given twice.")
        found[name] = value
    return found


def _record(node: Any, kind: Any, given: dict[str, Any], columns: Collection[str]) -> Any:
    known = {each.name: each for each in fields(kind)}
    for key, _ in node.value:
        if key.value in given and key.value not in known:
            _fail(key, unknown("key", key.value, known))
    for name, each in known.items():
        if name not in given and each.default is MISSING and each.default_factory is MISSING:
            _fail(node, f"the key {name!r} is needed here.")
    values = {key: _value(each, _hints(kind)[key], key, columns) for key, each in given.items()}
    if None not in (values.get("lower"), values.get("upper")) and values["lower"] > values["upper"]:
        _fail(given["lower"], "lower is above upper.")
    for key, (least, most) in _RANGES.items():
        if values.get(key) is not None and not least <= values[key] <= most:
            _fail(given[key], f"{key} must lie between {least:.0f} and {most:,.0f}.")
    return kind(**values)


def _value(node: Any, kind: Any, what: str, columns: Collection[str]) -> Any:
    """A node as a value of this type. `what` names it in a message."""
    origin = get_origin(kind)
    parts = get_args(kind)
    if NoneType in parts:
        blank = node.value in ("", "~", "null", "Null", "NULL") and not node.style
        return None if blank else _value(node, parts[0], what, columns)
    if origin is tuple:
        is_list = isinstance(node, yaml.SequenceNode)
        if not is_list or (... not in parts and len(node.value) != len(parts)):
            _fail(node, f"{what} must be a list, such as [a, b].")
        return tuple(_value(each, parts[0], what, columns) for each in node.value)
    if origin is dict:
        given = _entries(node, what)
        return {key: _value(given[key], parts[1], f"value of {key}", columns) for key in given}
    if is_dataclass(kind):
        given = _entries(node, f"each of {what}")
        if kind is Rule:
            if "kind" not in given:
                _fail(node, "the key 'kind' is needed here.")
            kind = KINDS[_value(given.pop("kind"), Literal[*KINDS], "kind", columns)]
        return _record(node, kind, given, columns)
    if not isinstance(node, yaml.ScalarNode):
        _fail(node, f"{what} must be one value. Quote text that has a colon or a bracket.")
    if (kind is Name or parts) and node.value not in (parts or columns):
        _fail(node, unknown(what if parts else "column", node.value, parts or columns))
    return _number(node, kind, what) if kind in (bool, int, float) else node.value


def _number(node: Any, kind: type, what: str) -> Any:
    with suppress(KeyError, ValueError):
        if kind is bool:
            return _TRUTHS[node.value.lower()]
        number = float(node.value)
        if node.value.lstrip("-").isdigit() and abs(number) < 2**63:
            return int(node.value)
        if kind is float and abs(number) < float("inf"):
            return number
    wanted = {bool: "true or false", int: "a whole number", float: "a number such as 1250.5"}
    _fail(node, f"{what} must be {wanted[kind]}, not {node.value!r}.")


def read(content: bytes, path: str) -> Gate:
    return read_rules(decoded(content, path), path)
