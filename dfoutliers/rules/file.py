"""Rules as YAML, described in docs/rules.md.

The fields of `Gate` and of each rule are the keys. Every scalar is read as text and converted by
its field's type, so that a bare NO or 1e3 is a label wherever a label is wanted.
"""

import json
import math
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cache
from types import NoneType
from typing import Any, Literal, NoReturn, get_args, get_origin, get_type_hints

import yaml

from dfoutliers import files, options
from dfoutliers.display.text import shorten
from dfoutliers.errors import ModelFileError, unknown, warn
from dfoutliers.rules.forecast import SHARE
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.kinds import KINDS, Name, RowRule, Rule

FORMAT, VERSION = "dfoutliers-rules", 1
MOST_BYTES, MOST_DEPTH = 16 * 2**20, 12
_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_hints = cache(get_type_hints)
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_HEAD = """\
# Rules for a table, to be opened with dfoutliers.load. Edit them freely: delete a rule, change a
# limit, add a label, or give a rule "severity: warn". Saving drops comments, but keeps a "note:".
"""


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """A list of scalars goes on one line, and text that another reader might retype is quoted."""

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, str):
            bare = re.fullmatch(r"(?![yYnN]$)[^\W\d][\w -]*", data)
            return self.represent_scalar("tag:yaml.org,2002:str", data, None if bare else '"')
        if isinstance(data, tuple):
            flow = not any(map(is_dataclass, data))
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow)
        if is_dataclass(data):
            flow = not isinstance(data, Rule)
            return self.represent_mapping("tag:yaml.org,2002:map", _keys(data), flow)
        self.represented_objects.clear()  # or a second use would be an alias
        whole = isinstance(data, float) and abs(data) < 1e15 and data % 1 == 0
        return super().represent_data(int(data) if whole else data)


def _keys(record: Any) -> dict[str, Any]:
    """The fields that differ from their defaults, and those that people will want to change."""
    first = ("name", "kind", "severity") * isinstance(record, Rule)
    rest = (each.name for each in fields(record) if getattr(record, each.name) != each.default)
    return {key: getattr(record, key) for key in (*first, *rest)}


def write(gate: Gate, target: files.Target) -> None:
    def dump(data: Any, width: int = 96) -> str:
        return yaml.dump(data, Dumper=_Dumper, allow_unicode=True, sort_keys=False, width=width)

    head = {"format": FORMAT, "version": VERSION, "false_alarms": gate.false_alarms}
    head |= {key: value for key, value in _keys(gate).items() if key not in ("rules", "history")}
    rules = "".join(f"\n# {shorten(rule.wording(), 300)}\n{dump([rule])}" for rule in gate.rules)
    text = f"{_HEAD}{dump(head)}\nrules:" + (rules or " []\n")
    text += "\n# What each past batch measured. Limits that are not stated above come from this.\n"
    if len(content := (text + dump({"history": gate.history}, 2**30)).encode()) > MOST_BYTES:
        raise ModelFileError(f"These rules are past the limit of {MOST_BYTES:,} bytes for a file.")
    with files.replacing(target) as file:
        file.write(content)


def holds_rules(content: bytes, path: str) -> bool:
    marked = FORMAT.encode() in content.replace(b"\0", b"")
    return not content.startswith(b"PK") and (marked or path.lower().endswith((".yml", ".yaml")))


def read(content: bytes, path: str) -> Gate:
    if len(content) > MOST_BYTES:
        raise ModelFileError(f"{path} is past the limit of {MOST_BYTES:,} bytes for rules.")
    text = _decoded(content, path)
    try:
        _screen(yaml.parse(text, _Loader))
        if (root := yaml.compose(text, _Loader)) is None:
            raise ModelFileError(f"{path}, line 1: the file is empty.")
        return _gate(root, path)
    except yaml.MarkedYAMLError as error:
        line, cause = error.problem_mark.line, error.problem  # type: ignore[union-attr]
        if began := error.context_mark:
            cause = f"this is not YAML: {cause}, {error.context} on line {began.line + 1}."
    except yaml.reader.ReaderError as error:
        line, cause = text.encode()[: error.position].count(b"\n"), "it holds a control character."
    odd = re.search("[\t\xa0]", "".join(text.split("\n")[line:][:1]))
    hint = " Use plain spaces, not tabs or no-break spaces." if odd else ""
    raise ModelFileError(f"{path}, line {line + 1}: {cause}{hint}")


def _decoded(content: bytes, path: str) -> str:
    """UTF-8, 16 or 32, with or without a mark. Stray bytes are taken for Western Windows'."""
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(256)}
        text = content.decode(errors="surrogateescape").translate(stray)
        line = content[: error.start].count(b"\n")
        seen = text.split("\n")[line].strip()
        warn(f"{path}, line {line + 1}: this is not UTF-8, and was read as Windows-1252: {seen}")
    return re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a")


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


def _gate(root: Any, path: str) -> Gate:
    given, rules = _entries(root, "the file"), dict[str, Rule]()
    for key, wanted in ("format", FORMAT), ("version", VERSION):
        if (node := given.pop(key, root)).value != str(wanted):
            _fail(node, f"this release needs '{key}: {wanted}'. Upgrade it to read a later one.")
    gate: Gate = _record(root, Gate, given, _entries(given.get("columns", root), "columns"))
    measured = {name for batch in gate.history for name in batch.measures}
    for node, rule in zip(given["rules"].value, gate.rules, strict=True):
        if (name := rule.name or rule.usual_name()) in rules:
            _fail(node, f"another rule has the name {name!r}.")
        _check(node, rule, gate)
        unlimited = name not in measured and rule.stated == (None, None)
        if unlimited and isinstance(rule, RowRule):  # nothing says how often it may be broken
            rule = replace(rule, max_share=0)
        elif unlimited:
            why = "so it tests nothing yet. If you renamed it, do so under history too"
            warn(f"{path}: {name} has no limit and no history, {why}.")
        rules[name] = replace(rule, name=name)
    return replace(gate, rules=tuple(rules.values()))


def _check(node: Any, rule: Rule, gate: Gate) -> None:
    """Refuse a rule that could not run."""
    for name in rule.columns:
        holds = () if name in getattr(rule, "by", ()) else rule.holds
        if name not in gate.fields or (holds and gate.fields[name].encoding.kind not in holds):
            _fail(node, f"{rule.kind} does not suit {name!r}, of type {gate.columns[name]}.")
    try:
        for share in rule.stated if rule.scale is SHARE else ():
            options.number("a share", share or 0, 0, 1, closed=True)
        rule.aggregates(gate.fields)
    except ValueError as error:
        _fail(node, str(error))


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
    known = {each.name: each.default for each in fields(kind)}
    if strange := [key for key, _ in node.value if key.value in given.keys() - known]:
        _fail(strange[0], unknown("key", strange[0].value, known))
    if absent := [name for name in known if known[name] is MISSING and name not in given]:
        _fail(node, f"the key {absent[0]!r} is needed here.")
    values = {key: _value(each, _hints(kind)[key], key, columns) for key, each in given.items()}
    if None not in (values.get("lower"), values.get("upper")) and values["lower"] > values["upper"]:
        _fail(given["lower"], "lower is above upper.")
    if not 0 < values.get("false_alarms", 0.5) < 1:
        _fail(given["false_alarms"], "false_alarms must be above 0 and below 1.")
    return kind(**values)


def _value(node: Any, kind: Any, what: str, columns: Collection[str]) -> Any:
    """A node as a value of this type. `what` names it in a message."""
    origin, parts = get_origin(kind), get_args(kind)
    if NoneType in parts:
        blank = node.value in ("", "~", "null", "Null", "NULL") and not node.style
        return None if blank else _value(node, parts[0], what, columns)
    if origin is tuple:
        if not isinstance(node, yaml.SequenceNode) or (... not in parts and len(node.value) != 2):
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
    if kind not in (bool, int, float):
        return node.value
    with suppress(KeyError, ValueError):
        if kind is bool:
            return _TRUTHS[node.value.lower()]
        if math.isfinite(found := float(node.value)):
            return int(node.value) if node.value.lstrip("-").isdigit() else found
    wanted = "true or false" if kind is bool else "a number such as 1250.5"
    _fail(node, f"{what} must be {wanted}, not {node.value!r}.")
