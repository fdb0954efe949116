"""What `explain` and `scan` share: the fitted table's verdicts, and the search for their rules."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dfoutliers import frames, words
from dfoutliers.columns import Column, Ints
from dfoutliers.engine import whole_table
from dfoutliers.engine.fitted import Run
from dfoutliers.errors import ColumnError, ColumnTypeError, TooLargeError, count, listing, warn
from dfoutliers.explain import bands, series, text
from dfoutliers.explain.attributes import FEWEST, Population
from dfoutliers.explain.clauses import clause
from dfoutliers.explain.conditions import Case, Finding, Request, Subpopulation
from dfoutliers.explain.search.auto import Explainer
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import WEAKEST
from dfoutliers.frames import Table
from dfoutliers.sql import Writer
from dfoutliers.stats.kappa import FALSE_ALARMS

MOST_COLUMNS = 300
MOST_LISTED = 3
VERDICT = ("kind", "strength", "cause", "pattern")
"""What a finding keeps from the fitted table when a rule is found for it."""


class Study:
    """A table, the rows that it is compared with, and the columns of both that take part."""

    def __init__(
        self, table: Table, columns: Any, request: Request, runs: Sequence[Run] | None = None
    ) -> None:
        reference, self.table, self.request = request.reference, table, request
        self.source = source = table if reference is None else frames.wrap(reference, "reference")
        self.write = Writer(request.dialect, source.names)
        asked, around, wanted = _chosen(table, source, columns, request.context)
        named, self.properties = {*asked, *around}, asked or wanted
        as_text = {name: said for name in wanted if (said := source.stored_as_text(name))}
        as_text = {n: said for n, said in as_text.items() if n in asked or n not in named}
        read = [n for n in wanted if n not in as_text and (source.kind(n) or n in named)]
        self.population = population = Population(
            list(map(source.read, read)), self.properties, around or wanted, named
        )
        self.place = {each.column.name: at for at, each in enumerate(population.attributes)}
        if runs is None and request.conditions == "auto":
            tested = asked or (None if wanted == list(source.names) else wanted)
            runs = whole_table.runs(table, tested, None if reference is None else source)
        self.runs = runs or []
        by_cell = [run.verdict.first_step or run.verdict for run in self.runs]
        self.flags = {n: c.flagged for v in by_cell if not v.whole for n, c in v.cells.items()}
        for each in population.attributes if reference is None else ():
            if (flags := self.flags.get(each.column.name)) is not None and flags.any():
                each.wrong = np.setdiff1d(each.column.values[flags], each.column.values[~flags])
        for name in as_text.keys() & asked:
            if not np.any(self.flags.get(name)):  # or naming it asks for its odd cells
                raise ColumnTypeError(as_text[name])
        if as_text:
            said = " ".join(list(as_text.values())[:5])
            warn(f"Searched {count(len(as_text), 'column')} only as text. {said}")
        if skipped := [name for name in population.identifiers if name in asked]:
            warn(f"Left out {listing(skipped)}, as an identifier or free text.")
        if len(table) and (few := population.too_few):
            warn(f"No rule was sought, with fewer than {FEWEST} values: {listing(few)}.")
        elif len(table) and not population.properties and not skipped:
            hint = table.misread() or "There are only identifiers, free text or unsupported types."
            warn(f"Nothing was tested in the {count(len(source), 'row')}. {hint}")

    @cached_property
    def explainer(self) -> Explainer:
        return Explainer(self.population, self.request)

    @cached_property
    def columns(self) -> list[Column]:
        """The table's column for each attribute. A new row's labels are added to the known ones."""
        attributes = self.population.attributes
        if self.source is self.table:
            return [each.column for each in attributes]
        own = [self.table.read(each.column.name, each.column.encoding) for each in attributes]
        for each, column in zip(attributes, own, strict=True):
            each.column = replace(column, values=each.column.values)
        return own

    def case(self, position: int, aside: Collection[Hashable] = ()) -> Case:
        """A row without some wrong cells, which would make all the others look odd."""
        values = np.array([column.values[position] for column in self.columns])
        absent = [self.place[name] for name in aside if name in self.place]
        values[absent] = np.nan
        return Case(values, position if self.source is self.table else None, frozenset(absent))

    def flagged(self, among: Ints | None, most: int | None = None) -> list[Statement]:
        """What the runs flag in some rows or in all, and the spikes along the table's own time."""
        found: dict[tuple[int, Hashable], Statement] = {}
        rows = self.population.shuffled if among is None else among  # content settles ties
        for run in self.runs:
            said = bands.statements(run, rows, self.properties, self.write, most)
            told = list(text.statements(run, self.source, rows, self.properties, self.write, most))
            said = [each for each in said if not told or each.kind != "text"] + told
            found |= {(each.position, each.property): each for each in said}
        if self.runs and self.source is self.table and self.request.max_conditions:
            blamed = {row for (row, _), each in found.items() if each.kind not in ("row", "text")}
            spikes = series.statements(self.table, self.population, among, FALSE_ALARMS, self.write)
            for spike in spikes:
                # Time says it better than a rule would, but does not move the blame.
                same = found.get(cell := (spike.position, spike.property))
                if not same.certain if same else spike.position not in blamed:
                    pattern = (same or spike).pattern
                    found[cell] = replace(spike, pattern=pattern, certain=False)
        return list(found.values())

    def worded(self, found: Statement) -> Statement | None:
        """A flagged cell among its peers. None if it does not meet the request."""
        at, request, finding = self.place.get(found.property, -1), self.request, None
        if at in self.population.properties and found.kind not in ("text", "spike", "run", "stuck"):
            aside = [name for name, flags in self.flags.items() if flags[found.position]]
            case = self.case(found.position, set(aside) - {found.property})
            if found.limits is not None:
                peers = Subpopulation(self.population, at, ())
                peers = peers.within(*found.limits, case.values[at])
                finding = peers.finding(case, peers.outlierness(case))
            elif found.kind == "row":
                numbers = [self.place.get(name) for name in self.runs[0].fitted.columns]
                wanted = [each for each in self.population.properties if each in numbers]
                finding = self.explainer.best(case, wanted, self.explainer.least)
            elif found.kind not in bands.RELATED:
                finding = self.explainer.best(case, [at], WEAKEST)
            if found.kind == "context" and finding and not finding.rule:
                finding = None  # its sentence would name no context
            if finding is not None:
                new = self.statement(found.position, case, finding)
                found = replace(new, **{name: getattr(found, name) for name in VERDICT})
        # A finding that no rule bears out has nothing to measure against the request.
        vague = finding is None and found.kind in ("context", "row") and request.narrowed
        meets = (
            (found.size or 0) >= request.fewest(len(self.source))
            and len(found.clauses) <= request.max_conditions
            and found.outlierness is not None
            and found.outlierness.by(request.measure) >= request.min_outlierness
        )
        return found if meets and not vague else None

    def wrong_label(self, position: int, flagged: Sequence[Statement]) -> Statement | None:
        """A label that is odd beside several flagged numbers, and so may be why they are."""
        if sum(each.kind == "context" for each in flagged) < 2:
            return None
        case, population = self.case(position), self.population
        labels = [at for at in population.properties if population.attributes[at].nominal]
        finding = self.explainer.best(case, labels, self.explainer.least)
        return self.statement(position, case, finding) if finding and finding.rule else None

    def statement(self, position: int, case: Case, finding: Finding) -> Statement:
        """What the search found, in words."""
        attributes, values = self.population.attributes, case.values.tolist()
        attribute, value = attributes[finding.property], values[finding.property]
        name, encoding, usual = attribute.column.name, attribute.column.encoding, finding.usual
        clauses = [
            clause(self.write, attributes[each.attribute], each, values[each.attribute])
            for each in finding.rule
        ]
        digits = words.digits_for(value, *(end for ends in usual for end in ends))
        ranges = [
            " to ".join(dict.fromkeys(bands.spelt(end, encoding, digits) for end in ends))
            for ends in usual[:MOST_LISTED]
        ] + [count(len(usual) - MOST_LISTED, "other")] * (len(usual) > MOST_LISTED)
        expected = " or ".join(filter(None, [", ".join(ranges[:-1]), *ranges[-1:]])) or "missing"
        said = (
            f"{name} = {bands.spelt(value, encoding, digits + 1)} is unusual{bands.where(clauses)} "
            f"({count(finding.size, 'row')}; usually {expected})"
        )
        kind = "context" if clauses else "text" if encoding.kind == "category" else "gross"
        measures = (finding.size, finding.outlierness, finding.strength)
        spelt, pattern = words.spell(value, encoding), (name, attribute.is_low(value), "context")
        return Statement(position, said, name, spelt, expected, *measures, clauses, kind, pattern)


def _chosen(
    table: Table, source: Table, columns: Any, context: Any
) -> tuple[list[Hashable], list[Hashable], list[Hashable]]:
    """The columns that were named as properties, those named as context, and all that are read."""
    asked = [] if columns is None else table.resolve(columns)
    if columns is not None and not asked:
        raise ColumnError("columns is empty. Name at least one column, or pass None for all.")
    around = asked * (len(asked) > 1) * (context is None)
    if context is not None and context is not ...:
        around = table.resolve(context, "context column") or asked
    named = source.resolve(list({*asked, *around}), "reference column")
    wanted = [name for name in table.names if name in named or not (asked and around)]
    if absent := [name for name in wanted if not source.has(name)]:
        if len(absent) == len(wanted):
            raise ColumnError(f"The reference has none of the columns {listing(absent)}.")
        warn(f"The reference has no column {listing(absent)}, so it is left out.")
    if len(wanted) - len(absent) > MOST_COLUMNS:
        raise TooLargeError(
            f"A search over {len(wanted):,} columns is too large. Name at most {MOST_COLUMNS} "
            "in columns and context."
        )
    return asked, around, list(filter(set(wanted).__contains__, source.names))
