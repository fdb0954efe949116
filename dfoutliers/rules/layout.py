"""The columns that rules expect of a table, and how those of a frame differ."""

from collections.abc import Hashable
from dataclasses import field
from functools import cached_property
from typing import Any, Literal

from dfoutliers import errors
from dfoutliers.backends.measures import Measured
from dfoutliers.columns import Encoding
from dfoutliers.conditions import Field
from dfoutliers.frames import reading
from dfoutliers.rules import kinds as k
from dfoutliers.sql.aggregates import Count

FEWEST_READ = 0.25
"""A column has another format if the one that was learnt reads under this share of its cells."""
Type = Literal[
    "number",
    "float32",
    "text",
    "boolean",
    "date",
    "datetime",
    "zoned datetime",
    "time",
    "duration",
    "any",
]
"""A column's type in the file. One that was always empty, or that no rule reads, has "any"."""


class Layout(k.Record):
    """The keys of a file of rules that describe its table."""

    columns: dict[str, Type]
    formats: dict[k.Name, str] = field(default_factory=dict)
    """How the columns that store numbers or dates as text are read."""
    batch: tuple[str, ...] = ()
    """The key's columns, or levels of a pandas index. Empty if the key was computed."""
    batch_format: str = ""
    """That of the date in the key, unless its year comes first."""
    clock: k.Name | None = None
    """The column whose mean says when a batch is due, if its key does not."""

    @cached_property
    def fields(self) -> k.Fields:
        """The columns that rules can read, with the types that the history had."""
        typed = {name: type_ for name, type_ in self.columns.items() if type_ != "any"}
        return {name: field_of(name, typed[name], self.formats.get(k.Name(name))) for name in typed}

    def needs_reading(self, rule: k.Rule) -> bool:
        """Whether a rule reads text as numbers or dates, which SQL cannot."""
        return bool(self.formats.keys() & rule.columns or (self.formats and rule.kind == "repeats"))

    def fields_in(self, frame: Measured) -> tuple[k.Fields, set[str], dict[str, str]]:
        """The columns of a frame that can be read, those with another type, and what is amiss.

        One with another type can be read only if it is empty.
        """
        frame.expect(self.fields)
        faults = {name: f"{name} is absent" for name in self.columns if name not in frame.names}
        fields = {name: frame.field(name) for name in self.fields if name not in faults}
        types = {name: type_of(frame, name) for name in fields}
        retyped = [name for name in fields if not _are_alike(types[name], self.columns[name])]
        # Readers give an empty column any type.
        values = {name: Count(k.filled(fields[name])) for name in retyped if types[name] != "any"}
        rows = frame.measure(*values.values())[1] if values else {}
        for name in retyped:
            if name not in values or rows[values[name]].any():
                faults[name] = f"{name} has the type {types[name]}, and had {self.columns[name]}"
        faults |= self._unread(frame, fields)
        return {name: fields[name] for name in fields if name not in faults}, set(retyped), faults

    def _unread(self, frame: Measured, fields: k.Fields) -> dict[str, str]:
        """What is amiss with the columns of text that has left the format in which it is read."""
        texts = [n for n in self.formats if n in fields and frame.schema.holds_text(frame.names[n])]
        if not texts:
            return {}
        if not frame.reads_text:
            raise errors.ColumnTypeError(
                f"The rules read the text in {errors.listing(texts)} as numbers or dates, which "
                "this engine cannot. Cast it first, or learn the rules on this engine."
            )
        parsed = [Count(k.filled(fields[name])) for name in texts]
        stored = [Count(k.filled(field_of(name, "text"))) for name in texts]
        _, rows = frame.measure(*parsed, *stored)
        return {
            name: f"{name} is no longer written as {self.formats[name]!r}"
            for name, some, every in zip(texts, parsed, stored, strict=True)
            if rows[some].sum() < FEWEST_READ * rows[every].sum()
        }

    def keys_in(self, frame: Measured) -> list[Hashable]:
        """The frame's own names for the parts of the key, if it has them all."""
        names = {str(name): name for name in frame.schema.index_names()} | frame.names
        return [names[key] for key in self.batch] if names.keys() >= {*self.batch} else []


def type_of(frame: Measured, name: str) -> Any:
    encoding = frame.field(name).encoding
    if not frame.schema.kind(frame.names[name]):
        return "any"
    if encoding.single:
        return "float32"
    return "zoned datetime" if encoding.zone else encoding.kind.replace("category", "text")


def field_of(name: str, type_: str, spelling: str | None = None) -> Field:
    """A column of a type that the file names, or one of text that is read in a format."""
    if spelling:
        read = reading.format_of(spelling)
        type_ = "zoned datetime" if getattr(read.dtype, "time_zone", None) else read.kind
    if type_ == "float32":
        return Field(name, Encoding(single=True))
    kind: Any = type_.replace("text", "category").removeprefix("zoned ")
    unit = {"date": "D", "datetime": "us", "time": "us", "duration": "us"}.get(kind)
    zone = "UTC" if type_ == "zoned datetime" else None
    return Field(name, Encoding(kind, unit=unit, zone=zone, format=spelling))


def _are_alike(*types: str) -> bool:
    alike = [{types[0]}, {"date", "datetime"}, {"number", "float32"}]
    return set(types) in alike
