"""Rules as YAML text. A file that people have edited is revised in place, and keeps their words."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import yaml

from dfoutliers.display.text import shorten
from dfoutliers.rules.file import FORMAT, HISTORY_KEYS, VERSION, Loader
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.kinds import Rule, plain

WIDTH = 84
ONE_LINE = 2**30
_HEAD = """\
# Rules for a table, to be opened with dfoutliers.load. Edit them freely: delete a rule, change a
# limit, add a label, or give a rule "severity: warn". Saving keeps your edits and comments.
"""
_PAST = "# What was learnt, and what each past batch measured. Unstated limits come from this.\n"
_OUTDATED = {
    'Saving drops comments, but keeps a "note:".': "Saving keeps your edits and comments.",
    "# What each past batch measured. Limits that are not stated above come from this.\n": "",
    _PAST: "",
}
_BREAK = re.compile("[\n\x85\u2028\u2029]")
"""What ends a line in YAML."""


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Text that another reader might take for a number, a date or a truth is quoted."""

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, str):
            bare = re.fullmatch(r"(?![yYnN]$)[^\W\d][\w -]*", data)
            return self.represent_scalar("tag:yaml.org,2002:str", data, None if bare else '"')
        return super().represent_data(data)


def _flow(value: Any) -> str:
    """A value on one line."""
    style: Any = {"default_flow_style": True, "allow_unicode": True, "sort_keys": False}
    text: str = yaml.dump([value], Dumper=_Dumper, width=ONE_LINE, **style)
    return text.strip()[1:-1]


def _wrapped(value: Any, indent: str) -> str:
    """A value as `_flow` gives it, but that a long list goes on in further lines."""
    if not isinstance(value, list):
        return _flow(value)
    lines = [""]
    for item in map(_flow, value):
        if lines[-1] and len(lines[-1] + item) > WIDTH:
            lines.append("")
        lines[-1] += f"{item}, "
    return "[" + f"\n{indent}  ".join(map(str.rstrip, lines))[:-1] + "]"


def _key(key: str, indent: str) -> str:
    """YAML needs a mark before a long one."""
    return f"{_flow(key)}:" if len(key) < 100 else f"? {_flow(key)}\n{indent}:"


def _entry(key: str, value: Any, indent: str = "") -> str:
    """A key with its value, in as many lines as suit it. The first is not indented."""
    if value and isinstance(value, dict):
        lines = [f"  {_key(name, indent + '  ')} {_flow(each)}" for name, each in value.items()]
    elif value and isinstance(value, list) and isinstance(value[0], dict):
        lines = [f"- {_flow(each)}" for each in value]
    else:
        return f"{_key(key, indent)} {_wrapped(value, indent)}"
    return f"\n{indent}".join([_key(key, indent), *lines])


def _keys(rule: Rule) -> dict[str, Any]:
    return {"name": rule.name, "kind": rule.kind, "severity": rule.severity, **plain(rule)}


def _sentence(rule: Rule) -> str:
    return f"# {shorten(rule.wording(), 300)}"


def _rule(rule: Rule, indent: str = "") -> str:
    entries = (_entry(key, value, indent + "  ") for key, value in _keys(rule).items())
    return f"\n{indent}{_sentence(rule)}\n{indent}- " + f"\n{indent}  ".join(entries) + "\n"


def _head(gate: Gate) -> dict[str, Any]:
    first = {"format": FORMAT, "version": VERSION, "id": gate.id, "false_alarms": gate.false_alarms}
    return {**first, **plain(gate.contract), "rules": None}


def contract(gate: Gate) -> str:
    """The text of a new file, without the history."""
    head = "".join(f"{_entry(*each)}\n" for each in _head(gate).items() if each[0] != "rules")
    return f"{_HEAD}{head}\nrules:" + ("".join(map(_rule, gate.rules)) or " []\n")


def history(gate: Gate, **first: Any) -> str:
    """The history as text, after some other keys."""
    keys = first | {key: plain(getattr(gate, key)) for key in HISTORY_KEYS}
    return _PAST + "".join(f"{_entry(*each)}\n" for each in keys.items())


def revised(text: str, old: Gate, new: Gate) -> str:
    """The `text` of the rules `old`, changed as little as makes it the contract of `new`."""
    for outdated, current in _OUTDATED.items():
        text = text.replace(outdated, current)
    revision = _Revision(text.rstrip("\n") + "\n")
    nodes = {key.value: value for key, value in revision.root.value}
    if (
        revision.root.flow_style
        or revision.root.start_mark.column
        or re.search(r"(?m)^\.\.\.", text)
    ):
        # No history could follow such a text, so its comments go above a new one.
        return revision.comments(0, len(text)) + contract(new)
    was = _head(old) | {"version": 0} | dict.fromkeys(nodes.keys() & HISTORY_KEYS)
    was = {key: value for key, value in was.items() if key != "id" or key in nodes}
    revision.change(revision.root, was, _head(new))
    revision.change_rules(nodes["rules"], old.rules, new.rules)
    return revision.result().rstrip("\n") + "\n"


class _Span(NamedTuple):
    """Some characters of a text, and what takes their place."""

    start: int
    end: int
    text: str


class _Revision:
    """Changes to a YAML text. What they do not touch stays as it is, and no comment is lost."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.root: Any = yaml.compose(text, Loader)
        self.lines = [0, *(found.end() for found in _BREAK.finditer(text)), len(text)]
        self.spans: list[_Span] = []

    def result(self) -> str:
        text = self.text
        for start, end, new in sorted(self.spans, key=lambda span: span[:2])[::-1]:
            text = text[:start] + new + text[end:]
        return text

    def change(self, node: Any, old: Any, new: Any) -> None:
        """Make a node that holds `old` hold `new`."""
        if old == new:
            return
        is_block = isinstance(node, yaml.CollectionNode) and not node.flow_style and new
        if is_block and isinstance(new, dict):
            self._change_keys(node, old, new)
        elif is_block and len(old) == len(new):
            for item, was, now in zip(node.value, old, new, strict=True):
                self.change(item, was, now)
        elif is_block:
            for item, was in zip(node.value, old, strict=True):
                if was not in new:
                    self._remove(self._dash(item), item)
            indent = " " * node.start_mark.column
            self._append(node, [f"{indent}- {_flow(each)}\n" for each in new if each not in old])
        else:
            line = self.text[self.lines[node.start_mark.line] :]
            indent = " " * (len(line) - len(line.lstrip(" -")))
            self._replace(node, " " + _wrapped(new, indent))

    def _change_keys(self, node: Any, old: dict[str, Any], new: dict[str, Any]) -> None:
        indent = " " * node.start_mark.column
        for key, value in node.value:
            if key.value in new:
                self.change(value, old.get(key.value), new[key.value])
            elif key.value in old:
                self._remove(self._at(key.start_mark), value)
        given = {key.value: value for key, value in node.value}
        added = [key for key in new if key not in given and new[key] != old.get(key)]
        # In the head, they stay above the rules.
        last = given["version"] if node is self.root else node
        self._append(last, [f"{indent}{_entry(key, new[key], indent)}\n" for key in added])

    def change_rules(self, node: Any, old: Sequence[Rule], new: Sequence[Rule]) -> None:
        if old == new:
            return
        if node.flow_style or not new:
            self._replace(node, "".join(map(_rule, new)).rstrip("\n") or " []")
            return
        left = list(new)
        start = 0
        for item, rule in zip(node.value, old, strict=True):
            now = left.pop(0) if left and left[0].name == rule.name else None
            above = self.text[start : self._dash(item)]
            said = re.search(rf"(?m)(^\n)?^ *{re.escape(_sentence(rule))}\n", above)
            if said and now != rule:
                text = said[0].replace(_sentence(rule), _sentence(now)) if now else ""
                self.spans.append(_Span(start + said.start(), start + said.end(), text))
            if now:
                self.change(item, _keys(rule), _keys(now))
            else:
                self._remove(self._dash(item), item)
            start = self._line_end(item)
        self._append(node, [_rule(rule, " " * node.start_mark.column) for rule in left])

    def _at(self, mark: Any) -> int:
        return int(self.lines[mark.line] + mark.column)

    def _end(self, node: Any) -> int:
        """Where a node's last value ends. YAML's own mark lies past the comments that follow."""
        if isinstance(node, yaml.ScalarNode) or node.flow_style:
            return len(self.text[: self._at(node.end_mark)].rstrip())
        last = node.value[-1]
        return self._end(last[1] if isinstance(node, yaml.MappingNode) else last)

    def _line_end(self, node: Any) -> int:
        return self.text.index("\n", self._end(node)) + 1

    def _dash(self, item: Any) -> int:
        """Where an item of a list starts."""
        before = self.text[: self._at(item.start_mark)]
        return list(re.finditer(r"(?m)^ *(-)(?=\s|$)", before))[-1].start(1)

    def _append(self, node: Any, lines: Sequence[str]) -> None:
        end = self._line_end(node)
        self.spans.append(_Span(end, end, "".join(lines)))

    def _replace(self, node: Any, text: str) -> None:
        start = self._at(node.start_mark)
        end = self._end(node)
        if isinstance(node, yaml.CollectionNode) and not node.flow_style:
            text = f"  {text}"  # it stands on a line below its key
        elif self.text[start - 1] == " ":
            start -= 1
        self.spans.append(_Span(min(start, end), end, text))
        self._append(node, [self.comments(start, end)])

    def _remove(self, start: int, node: Any) -> None:
        """Take out the lines from a key or a dash to the end of its value, but for comments."""
        line = self.text.rfind("\n", 0, start) + 1
        end = self._line_end(node)
        lead = self.text[line:start]
        kept = f"{lead.rstrip()}\n" if lead.strip() else ""  # the dash before a first key
        self.spans.append(_Span(line, end, kept + self.comments(start, end)))

    def comments(self, start: int, end: int) -> str:
        """Those in a part of the text, each on a line of its own."""
        if "#" not in self.text[start:end]:
            return ""
        bare = list(self.text)
        for node in _scalars(self.root):
            first = self._at(node.start_mark)
            bare[first : self._at(node.end_mark)] = " " * (self._at(node.end_mark) - first)
        return "".join(f"{each}\n" for each in re.findall("#.*", "".join(bare[start:end])))


def _scalars(node: Any) -> Iterator[Any]:
    if isinstance(node, yaml.ScalarNode):
        yield node
        return
    for each in node if isinstance(node, tuple) else node.value:
        yield from _scalars(each)
