"""Rules as YAML, described in docs/rules.md.

The fields of `Gate` and of each rule are the keys. Every scalar is read as text and converted by
its field's type, so that a bare NO or 1e3 is a label wherever a label is wanted.
"""

import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NoReturn, Union, get_args, get_origin, get_type_hints

import yaml

from dfoutliers import options
from dfoutliers.display.text import shorten
from dfoutliers.errors import ModelFileError, unknown, warn
from dfoutliers.files import Target, replacing
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.kinds import KINDS, Group, Name, RowRule, Rule, Term
from dfoutliers.rules.scales import SHARE

FORMAT, VERSION = "dfoutliers-rules", 1
MOST_BYTES, MOST_DEPTH = 16 * 2**20, 12
_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_hints = cache(get_type_hints)
_WORDS = {"true": True, "yes": True, "false": False, "no": False}
_HEAD = """\
# Rules for a table, to be opened with dfoutliers.load. Edit them freely: delete a rule, change a
# limit, add a label, or give a rule "severity: warn". Saving drops comments, but keeps a "note:".
"""


class _Dumper(yaml.SafeDumper):
    """A list of scalars goes on one line, and text that another reader might retype is quoted."""

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, str):
            bare = re.fullmatch(r"(?![yYnN]$)[^\W\d][\w -]*", data)
            return self.represent_scalar("tag:yaml.org,2002:str", data, None if bare else '"')
        if isinstance(data, tuple):
            flow = not any(map(is_dataclass, data))
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow)
        if is_dataclass(data):
            short = isinstance(data, Group | Term)
            return self.represent_mapping("tag:yaml.org,2002:map", _keys(data), short)
        self.represented_objects.clear()  # or a second use would be an alias
        whole = isinstance(data, float) and abs(data) < 1e15 and data % 1 == 0
        return super().represent_data(int(data) if whole else data)


def _keys(record: Any) -> dict[str, Any]:
    """The fields that differ from their defaults, and those that people will want to change."""
    first = ("name", "kind", "severity") * isinstance(record, Rule)
    rest = (each.name for each in fields(record) if getattr(record, each.name) != each.default)
    return {key: getattr(record, key) for key in (*first, *rest)}


def write(gate: Gate, target: Target) -> None:
    def dump(data: Any) -> str:
        return yaml.dump(data, Dumper=_Dumper, allow_unicode=True, sort_keys=False, width=96)

    head = {"format": FORMAT, "version": VERSION, "false_alarms": gate.false_alarms}
    head |= {key: value for key, value in _keys(gate).items() if key not in ("rules", "history")}
    text = _HEAD + dump(head) + ("\nrules:" if gate.rules else "\nrules: []\n")
    for rule in gate.rules:
        text += "\n" + f"# {shorten(rule.wording(), 300)}\n{dump([rule])}"
    text += "\n# What each past batch measured. Limits that are not stated above come from this.\n"
    content = (text + dump({"history": gate.history})).encode()
    if len(content) > MOST_BYTES:
        raise ModelFileError(f"These rules are past the limit of {MOST_BYTES:,} bytes for a file.")
    with replacing(target) as file:
        file.write(content)


def holds_rules(content: bytes, path: str) -> bool:
    marked = FORMAT.encode() in content.replace(b"\0", b"")
    return not content.startswith(b"PK") and (marked or path.lower().endswith((".yml", ".yaml")))


def read(content: bytes, path: str) -> Gate:
    if len(content) > MOST_BYTES:
        raise ModelFileError(f"{path} is past the limit of {MOST_BYTES:,} bytes for rules.")
    text, reader = _decoded(content, path), _Reader(path)
    try:
        reader.screen(yaml.parse(text, _Loader))
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line if mark else text.encode()[: vars(error).get("position")].count(b"\n")
        cause = getattr(error, "problem", None) or "it holds a control character"
        if began := getattr(error, "context_mark", None):
            cause += f", {vars(error)['context']} that begins on line {began.line + 1}"
        odd = re.search("[\t\xa0]", "".join(text.split("\n")[line:][:1]))
        hint = " Use plain spaces, not tabs or no-break spaces." if odd else ""
        raise ModelFileError(f"{path}, line {line + 1}: this is not YAML: {cause}.{hint}") from None
    if root is None:
        raise ModelFileError(f"{path}, line 1: the file is empty.")
    return reader.gate(root)


def _decoded(content: bytes, path: str) -> str:
    """UTF-8, 16 or 32, with or without a mark. Stray bytes are taken for Western Windows'."""
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line, text = content[: error.start].count(b"\n"), content.decode(errors="surrogateescape")
        text = text.translate(
            {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(256)}
        )
        seen = text.split("\n")[line].strip()
        warn(f"{path}, line {line + 1}: this is not UTF-8, and was read as Windows-1252: {seen}")
    return re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a")


class _Reader:
    def __init__(self, path: str) -> None:
        self.path = path
        self.columns: dict[str, str] = {}

    def fail(self, node: Any, cause: str) -> NoReturn:
        raise ModelFileError(f"{self.path}, line {node.start_mark.line + 1}: {cause}")

    def screen(self, events: Iterable[Any]) -> None:
        """Refuse what could make a small file costly, or asks for a Python object."""
        depth = 0
        for event in events:
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_DEPTH:
                self.fail(event, f"it is nested more than {MOST_DEPTH} levels deep.")
            if getattr(event, "anchor", None) or getattr(event, "tag", None):
                self.fail(event, "rules have no tags or aliases. Quote text that has !, & or *.")

    def entries(self, node: Any, what: str) -> dict[str, Any]:
        if not isinstance(node, yaml.MappingNode):
            self.fail(node, f"{what} must be keys with values, each as 'key: value'.")
        found = {}
        for key, value in node.value:
            if (name := self.value(key, str, "a key")) in found:
                self.fail(key, f"{name!r} is given twice.")
            found[name] = value
        return found

    def gate(self, root: Any) -> Gate:
        given = self.entries(root, "the file")
        for key in ("format", "version", "columns"):
            if key not in given:
                self.fail(root, f"a file of rules needs the key {key!r}.")
        self.word(given.pop("format"), [FORMAT], "format")
        if self.value(node := given.pop("version"), float, "version") != VERSION:
            self.fail(node, f"this release reads version {VERSION} alone. Upgrade dfoutliers.")
        self.columns = self.value(given["columns"], _hints(Gate)["columns"], "columns")
        gate: Gate = self.record(root, Gate, given)
        rules: dict[str, Rule] = {}
        for node, rule in zip(given["rules"].value, gate.rules, strict=True):
            if (name := rule.name or "_".join([*rule.columns[:1], rule.kind])) in rules:
                self.fail(node, f"another rule has the name {name!r}.")
            rules[name] = self.checked(node, replace(rule, name=name), gate)
        return replace(gate, rules=tuple(rules.values()))

    def checked(self, node: Any, rule: Rule, gate: Gate) -> Rule:
        for name in rule.columns:
            suits = gate.fields[name].encoding.kind in rule.holds if name in gate.fields else False
            if not suits and (name not in gate.fields or name not in getattr(rule, "by", ())):
                self.fail(
                    node, f"{rule.kind} does not suit {name!r}, of type {gate.columns[name]}."
                )
        try:
            for share in rule.stated if rule.scale is SHARE else ():
                options.number("a share", share or 0, 0, 1, closed=True)
            rule.aggregates(gate.fields)
        except ValueError as error:
            self.fail(node, str(error))
        if rule.name in gate.history.measures or rule.stated != (None, None):
            return rule
        if isinstance(rule, RowRule):  # nothing says how often it may be broken
            return replace(rule, max_share=0)
        why = "so it tests nothing yet. If you renamed it, do so under history too"
        warn(f"{self.path}: {rule.name} has no limit and no history, {why}.")
        return rule

    def record(self, node: Any, kind: Any, given: dict[str, Any]) -> Any:
        known = {each.name: each for each in fields(kind)}
        for key, _ in node.value:
            if key.value in given and key.value not in known:
                self.fail(key, unknown("key", key.value, known))
        for key, each in known.items():
            if key not in given and each.default is each.default_factory is MISSING:
                self.fail(node, f"the key {key!r} is needed here.")
        values = {key: self.value(each, _hints(kind)[key], key) for key, each in given.items()}
        if None not in (ends := (values.get("lower"), values.get("upper"))) and ends > ends[::-1]:
            self.fail(given["lower"], "lower is above upper.")
        try:
            return kind(**values)
        except ValueError as error:
            self.fail(node, str(error))

    def value(self, node: Any, kind: Any, what: str) -> Any:
        origin, parts = get_origin(kind), get_args(kind)
        if origin in (UnionType, Union) and parts[1] is NoneType:
            blank = node.value in ("", "~", "null", "Null", "NULL") and not node.style
            return None if blank else self.value(node, parts[0], what)
        if origin is tuple:
            if not isinstance(node, yaml.SequenceNode):
                self.fail(node, f"{what} must be a list, such as [a, b].")
            return tuple(self.value(each, parts[0], what) for each in node.value)
        if origin is dict:
            given = self.entries(node, what)
            return {key: self.value(v, parts[1], f"value of {key}") for key, v in given.items()}
        if is_dataclass(kind):
            given = self.entries(node, f"each of {what}" if kind is Rule else what)
            if kind is Rule:
                if "kind" not in given:
                    self.fail(node, "the key 'kind' is needed here.")
                kind = KINDS[self.word(given.pop("kind"), KINDS, "kind")]
            return self.record(node, kind, given)
        if not isinstance(node, yaml.ScalarNode):
            self.fail(node, f"{what} must be one value. Quote text that has a colon or a bracket.")
        if kind is Name or origin is Literal:
            return self.word(node, *((self.columns, "column") if kind is Name else (parts, what)))
        if kind is str:
            return node.value
        with suppress(KeyError, ValueError):
            if kind is bool:
                return _WORDS[node.value.lower()]
            if math.isfinite(found := float(node.value)):
                return int(node.value) if node.value.lstrip("-").isdigit() else found
        wanted = "true or false" if kind is bool else "a number such as 1250.5"
        self.fail(node, f"{what} must be {wanted}, not {node.value!r}.")

    def word(self, node: Any, allowed: Iterable[str], what: str) -> str:
        if (text := self.value(node, str, what)) not in allowed:
            self.fail(node, unknown(what, text, allowed))
        return str(text)
