"""What `explain` and `scan` share: the fitted table's verdicts, and the search for their rules."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np

from dfoutliers import frames
from dfoutliers.columns import Bools, Column, Ints
from dfoutliers.decide import Certainty
from dfoutliers.engine import whole_table
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.verdict import NAMED_ONLY, Cells
from dfoutliers.errors import ColumnError, ColumnTypeError, TooLargeError, count, listing, warn
from dfoutliers.explain import bands, series, statements, text, unread
from dfoutliers.explain.attributes import FEWEST, Population
from dfoutliers.explain.conditions import Case, Finding, Request, Subpopulation
from dfoutliers.explain.density import BEYOND
from dfoutliers.explain.search.auto import Explainer, Suspect
from dfoutliers.explain.search.residuals import Residuals
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import STRONGEST, WEAKEST
from dfoutliers.frames import Table
from dfoutliers.sql import Writer

MOST_COLUMNS = 300
VERDICT = ("kind", "strength", "cause", "pattern", "certainty")
"""What a finding keeps from the fitted table when a rule is found for it."""
SEARCHED = (*bands.IN_COLUMN, "context", "row")
"""The kinds of flagged cell that are set among their peers. The others have words enough."""


class Study:
    """A table, the rows that it is compared with, and the columns of both that take part."""

    def __init__(
        self,
        table: Table,
        columns: Any,
        request: Request,
        runs: Sequence[Run] | None = None,
        whole: whole_table.WholeTable | None = None,
    ) -> None:
        reference = request.reference
        self.table = table
        self.request = request
        self.source = source = table if reference is None else frames.wrap(reference, "reference")
        self.write = Writer(request.dialect, source.names)
        asked, around, wanted = _chosen(table, source, columns, request.context)
        named = {*asked, *around}
        self.properties = asked or wanted
        unnamed = [name for name in wanted if name in asked or name not in named]
        as_text = {name: said for name in unnamed if (said := source.stored_as_text(name))}
        usable = [name for name in wanted if source.kind(name) or name in named]
        read = [source.read(name) for name in usable if name not in as_text]
        self.population = population = Population(read, self.properties, around or wanted, named)
        if runs is None and request.conditions == "auto":
            tested = asked or (None if wanted == list(source.names) else wanted)
            runs = whole_table.runs(table, tested, None if reference is None else source)
        self.runs = runs or []
        own = self.runs if reference is None else []
        self.whole = whole or whole_table.WholeTable(own, len(self.properties) == len(table.names))
        by_cell = [run.by_cell.verdict for run in self.runs]
        self.flags = {n: _odd(c) for v in by_cell if not v.whole for n, c in v.cells.items()}
        for each in population.attributes if reference is None else ():
            if (flags := self.flags.get(each.column.name)) is not None:
                each.wrong = each.distinct[np.bincount(each.levels, ~flags)[: each.missing] == 0]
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
        runs = self.runs if self.source is self.table else []
        return Explainer(self.population, self.request, Residuals(self.population, runs))

    @cached_property
    def timed(self) -> Run | None:
        wanted = self.runs and self.source is self.table and self.request.max_conditions
        return series.along_time(self.table, self.population) if wanted else None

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

    def case(self, row: int, aside: Iterable[Hashable] = ()) -> Case:
        """A row without some wrong cells, which would make all the others look odd."""
        values = np.array([each.values[row] for each in self.columns])
        place = self.population.place
        values[absent := [place[name] for name in aside if name in place]] = np.nan
        return Case(row, values, self.source is self.table, absent)

    def flagged(self, rows: Ints, most: int | None = None) -> list[Statement]:
        """What the runs flag in some rows, and the spikes along the table's own time."""
        found: dict[tuple[int, Hashable], Statement] = {}
        for cells in self.whole.outvoted:
            if cells.column.name in self.properties:
                said = list(text.of_column(cells, None, rows, self.write, most))
                found |= {(s.position, s.property): s for s in said}
        for run in self.runs:
            said = bands.statements(run, rows, self.properties, self.write, most)
            if told := list(text.statements(run, self.source, rows, self.write, most)):
                said = [each for each in said if each.kind != "text"] + told
            said += unread.statements(run, rows, self.properties, most)
            found |= {(s.position, s.property): s for s in said if s.property in self.properties}
        if self.timed:
            blamed = {row for (row, _), each in found.items() if each.kind not in ("row", "text")}
            for spike in series.statements(self.timed, self.population, rows, self.write):
                # Time says it better than a rule would, but does not move the blame.
                same = found.get(cell := (spike.position, spike.property))
                if not same.certain if same else spike.position not in blamed:
                    pattern = same.pattern if same else (spike.property, "time")
                    # Verbs follow time only where they are told to.
                    certainty = same.certainty if same else Certainty.POSSIBLE
                    found[cell] = replace(
                        spike, pattern=pattern, certain=False, certainty=certainty
                    )
        for each in self._shifted(rows, every=most is None):
            found[each.position, each.property] = each
        return list(found.values())

    def _shifted(self, rows: Ints, *, every: bool) -> Iterator[Statement]:
        """The first cell that is out of place in each shifted row, or `every` one."""
        table = self.table
        for pattern in self.whole.of_rows:
            if pattern.kind != "shifted":
                continue
            moved = table.names[table.names.index(pattern.column) :]
            for row, name in product(np.intersect1d(pattern.rows, rows).tolist(), moved):
                if every or name == pattern.column:
                    yield Statement(
                        row,
                        f"{name} holds its neighbour's value: {pattern.text}",
                        property=name,
                        size=len(table),
                        strength=STRONGEST,
                        kind="shifted",
                        pattern=("", "shifted"),
                        certain=True,
                        certainty=pattern.decision.certainty,
                    )

    def worded(self, flagged: Sequence[Statement]) -> Iterator[Statement | None]:
        """Each flagged cell among its peers, or None if it does not meet the request."""
        population = self.population
        request = self.request
        attributes = [population.attributes[at] for at in population.properties]
        judged = {each.column.name for each in attributes}
        labels = {each.column.name for each in attributes if each.nominal}
        wanted = [
            each.kind in SEARCHED
            and each.property in judged
            and not (each.kind == "code" and each.property in labels)
            and bool(each.size and each.outlierness)
            for each in flagged
        ]
        cases = list(map(self._alone, compress(flagged, wanted)))
        rows = self.explainer.prepared(cases) if cases else iter(())
        for found, searched in zip(flagged, wanted, strict=True):
            if finding := searched and self._among_peers(found, next(rows)):
                found = replace(self.said(finding), **{n: getattr(found, n) for n in VERDICT})
            # A finding that no rule bears out has nothing to measure against the request.
            vague = not finding and found.kind in ("context", "row") and request.narrowed
            meets = request.accepts(found.size or 0, found.outlierness or BEYOND, len(self.source))
            short = len(found.clauses) <= request.max_conditions
            yield found if meets and short and not vague else None

    def _alone(self, found: Statement) -> Case:
        """A flagged cell's row, without its other flagged cells."""
        wrong = {name for name, flags in self.flags.items() if flags[found.position]}
        return self.case(found.position, wrong - {found.property})

    def _among_peers(self, found: Statement, row: Suspect) -> Finding | None:
        population = self.population
        at = self.population.place[found.property]
        if found.limits:
            within = (*found.limits, row.case.values[at])
            return Subpopulation(population, at, (), within).finding(row.case)
        if found.kind == "row":
            tested = set(map(population.place.get, self.runs[0].fitted.columns))
            wanted = [each for each in population.properties if each in tested]
            return next(self.explainer.findings(row, wanted), None)
        finding = next(self.explainer.findings(row, [at], WEAKEST), None)
        # With no rule, the sentence of a fault in context would name no context.
        return finding if finding and (finding.peers.rule or found.kind != "context") else None

    def wrong_label(self, row: int, flagged: Sequence[Statement]) -> Statement | None:
        """A label that is odd beside several flagged numbers, and so may be why they are."""
        if sum(each.kind == "context" for each in flagged) < 2:
            return None
        population = self.population
        (whole,) = self.explainer.prepared([self.case(row)])
        labels = [at for at in population.properties if population.attributes[at].nominal]
        finding = next(self.explainer.findings(whole, labels), None)
        return self.said(finding) if finding and finding.peers.rule else None

    def said(self, finding: Finding) -> Statement:
        return statements.of(finding, self.population, self.write)


def _odd(cells: Cells) -> Bools:
    """The cells that are findings one by one, as those of a second population are not."""
    odd = cells.reported.copy()
    doubted = np.flatnonzero(odd & ~cells.flagged)
    if len(doubted):
        odd[doubted] = [each.kind not in NAMED_ONLY for each in cells.decisions(doubted)]
    return odd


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
