"""Rules with the measures of past batches, and their verdict on one more.

A *batch* is one load. Each rule takes one *measure* of it, such as its number of rows, or the share
of its rows that break the rule. The measure passes within the limits that the rule states, or else
within a `Band` that is forecast from past batches. So a few bad rows need not fail a batch.

    Rules.test     `Gate.test` measures a batch and judges it. Nothing is remembered.
    Rules.update   `Gate.updated` adds it to the history, pass or fail. No rule is rewritten, but
                   later bands follow it, and so do the learnt limits of a growing amount.
    Rules.accept   `accept.accept` first changes the rules so that it passes, and then adds it.

A gate never changes: the last two return a new one.
"""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import cached_property
from itertools import chain
from typing import Any, Literal, Self

import numpy as np

from dfoutliers import errors
from dfoutliers.backends.measures import Measured
from dfoutliers.calendars import calendar_of
from dfoutliers.columns import Floats, Ints
from dfoutliers.rules import freshness, growth, keys
from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import (
    DAY,
    FEWEST_BATCHES,
    RECENT,
    WINDOW,
    Band,
    Holidays,
    bands,
    of_breaches,
    usual_step,
)
from dfoutliers.rules.history import Learnt, Mark, PastBatch
from dfoutliers.rules.layout import Layout
from dfoutliers.rules.verdicts import RuleVerdict, of_faults, of_measure
from dfoutliers.sql.aggregates import Count

MOST_BATCHES = 400
"""Rules remember this many."""
MOST_MEASURES = 200_000
"""A wide table's rules remember fewer batches, so that their file stays within its limit."""
ROWS_SHARE = 0.25
"""The number of rows has this share of the false alarms, as lost rows show in nothing else."""
ONE_BATCH = 0.9
"""A frame is one batch, with some stray rows, if one key has this share of it."""
MOST_ERROR = 0.15
"""However few rows a batch has, chance excuses no more than about a third of them."""
ACCEPTED_FOR = 7
"""The batches for which an accepted measure stays within the limits, if no other follows it."""


class Gate(Layout):
    """All that the files of rules hold, under their own keys. The last two are the history."""

    id: str = ""
    """What ties a history to its rules."""
    false_alarms: float = 0.01
    library: Literal["pandas", "polars"] = "pandas"
    holidays: tuple[str, ...] = ()
    rules: tuple[k.Rule, ...]
    learnt: dict[str, Learnt] = field(default_factory=dict)
    history: tuple[PastBatch, ...] = ()

    @cached_property
    def timed(self) -> bool:
        return bool(self.history) and all(each.due is not None for each in self.history)

    @property
    def contract(self) -> Self:
        """What people review: all but the history."""
        return replace(self, learnt={}, history=())

    def rule(self, name: str) -> k.Rule:
        return next(rule for rule in self.rules if rule.name == name)

    @cached_property
    def levels(self) -> dict[str, k.Level]:
        """The rule on each column's level."""
        return {rule.column: rule for rule in self.rules if type(rule) is k.Level}

    @cached_property
    def current(self) -> list[k.Rule]:
        """The rules as they apply today: learnt limits have followed their column's level."""
        found = []
        for rule in self.rules:
            learnt = self.learnt.get(rule.name)
            if isinstance(rule, k.RowRule) and not learnt:  # nothing says how often it may break
                rule = replace(rule, max_share=rule.max_share or 0)
            elif isinstance(rule, k.Limits) and learnt and rule.column in self.levels:
                rule = growth.followed(rule, learnt, self.levels[rule.column], self.history)
            found.append(rule)
        bounded = {r.column: r for r in found if isinstance(r, k.Limits) and r.severity == "error"}
        for at, rule in enumerate(found):
            if isinstance(rule, k.Level) and rule.trim and rule.column in bounded:
                found[at] = replace(rule, within=growth.far_ends(bounded[rule.column]))
        return found

    @cached_property
    def active(self) -> list[k.Rule]:
        """The current rules that can give a verdict.

        A rule on a whole batch is left out until `FEWEST_BATCHES` have its measure, unless it
        states a limit or is the rule on the number of rows.
        """
        known = np.isfinite(self.past(self.rules)[0]).sum(axis=0)
        return [
            rule
            for rule, n in zip(self.current, known, strict=True)
            if n >= FEWEST_BATCHES
            or isinstance(rule, k.RowRule | k.Rows)
            or rule.stated != (None, None)
        ]

    def past(self, rules: Sequence[k.Rule]) -> Floats:
        """The measures and their errors, each by batch and rule. NaN where a rule has none."""
        found = [b.measures.get(r.name, (np.nan, np.nan)) for b in self.history for r in rules]
        return np.array(found, float).reshape(len(self.history), len(rules), 2).transpose(2, 0, 1)

    # Measuring a frame

    def suited(self, frame: Measured) -> tuple[k.Fields, list[k.Rule], dict[str, str]]:
        """The columns of a frame that can be read, the rules that can run, and what is amiss."""
        fields, retyped, faults = self.fields_in(frame)
        rules = []
        for rule in self.current:
            unread = faults if rule.kind in ("present", "missing") else {*faults, *retyped}
            if not (isinstance(rule, k.Types) or any(name in unread for name in rule.columns)):
                rules.append(rule)
        return fields, rules, faults

    def _key(self, frame: Measured) -> str:
        """One batch's commonest key. For a computed one, the first time in its index stands in."""
        if names := self.keys_in(frame):
            return keys.labels(frame.tally(names, most=1)[0])[0]
        if self.timed and not self.clock and (index := frame.schema.time_index()):
            times = keys.labels(frame.tally(index, most=MOST_MEASURES)[0])
            return min(filter(None, times), default="")
        return ""

    @np.errstate(all="ignore")
    def measure(self, frame: Measured) -> tuple[list[PastBatch], dict[str, str]]:
        """The batches of a frame in order, and what is amiss with its columns."""
        fields, rules, faults = self.suited(frame)
        wanted = [rule.aggregates(fields) for rule in rules]
        clock = fields.get(self.clock)
        ticks = k.totals(clock, k.filled(clock))[:2] if clock and clock.encoding.temporal else ()
        parts, found = frame.measure(*ticks, *chain(*wanted))

        rows = found[Count()].astype(int).tolist()
        names = keys.labels(parts) or [self._key(frame) if rows[0] else ""]
        keyed = [at for at, name in enumerate(names) if name or not parts]
        if lost := sum(rows) - sum(rows[at] for at in keyed):
            errors.warn(f"{errors.count(lost, 'row')} with no batch key belong to no batch.")
        dates = [keys.dated(name, self.batch_format) for name in names]
        due = np.array([keys.seconds(start) for start, _ in dates])
        if ticks:
            due = found[ticks[1]] / found[ticks[0]]
        timed = not np.isnan(due[keyed]).any()

        read = [r.read(due, *map(found.get, w)) for r, w in zip(rules, wanted, strict=True)]
        batches = []
        for at in sorted(keyed, key=lambda at: (due[at] if timed else 0, keys.natural(names[at]))):
            measures = {
                rule.name: _rounded(value[at], error[at])
                for rule, (value, error) in zip(rules, read, strict=True)
                if np.isfinite(value[at] + error[at])
            }
            batch = PastBatch(key=names[at], rows=rows[at], source=dates[at][1], measures=measures)
            if timed:  # without a key, its time tells that a second try is the same batch
                when = round(due[at])
                batch = replace(batch, due=when, key=batch.key or str(np.datetime64(when, "s")))
            batches.append(batch)
        return batches, faults

    # Limits, from past batches

    @cached_property
    def _due(self) -> Floats:
        """When each past batch was due, or else its place."""
        due = [each.due for each in self.history] if self.timed else range(len(self.history))
        return np.array(due, float)

    @cached_property
    def _steady(self) -> tuple[Floats, Floats]:
        """What past batches teach: their steady measures and the errors, by batch and rule.

        A measure is *steady* on a scale where its noise does not depend on its size, as a count is
        in logarithms. One with limits on both sides, such as a size, a level or the share of a
        label, counts even if it was refused. So enough updates make it usual, with no accept.
        """
        values, chance = self.past(self.active)
        holiday = self.days_off.holds(self._due)
        for at, rule in enumerate(self.active):
            values[:, at] = rule.scale.steady(values[:, at])
            if rule.two_sided:
                values[holiday, at] = np.nan
        # A share with only an upper limit, such as that of missing values, never becomes usual by
        # being refused: the one before it stands in.
        shares = {rule.name: at for at, rule in enumerate(self.active) if not rule.two_sided}
        for place, batch in enumerate(self.history):
            for name, mark in batch.marks.items():
                if mark == "refused" and name in shares:
                    values[place, shares[name]] = values[place - 1, shares[name]] if place else 0
        return values, chance

    @cached_property
    def _timely(self) -> Ints:
        """The places of the past batches that were not refused as replayed or misdated."""
        fresh = [rule.name for rule in self.rules if isinstance(rule, k.Fresh)]
        stale = ["refused" in map(each.marks.get, fresh) for each in self.history]
        return np.flatnonzero(np.logical_not(stale))

    @cached_property
    def days_off(self) -> Holidays:
        """The holidays, if batches are due at least daily. A key's zone says which day it is."""
        step = usual_step(self._due[self._timely])
        if not (self.holidays and self.timed) or step > 1.5 * DAY:
            return Holidays()
        start, _ = keys.dated(self.history[-1].key, self.batch_format)
        offset = None if self.clock or not start else start.utcoffset()
        ahead = offset.total_seconds() if offset else 0
        last = self._due[-1]
        hour = (last + ahead) % DAY if step > DAY / 1.5 else DAY / 2 - 1
        days = calendar_of(self.holidays).between(self._due[0] / DAY - 1, last / DAY + 400)
        return Holidays(tuple(day * DAY + hour - ahead for day in days))

    def bands(self, known: Ints | slice, *, anew: bool = False) -> list[Band | None]:
        """Each active rule's band, from the batches of the history that are at these places.

        The share that may break a rule on rows stays as it was learnt, unless `anew` is set. That
        is for looking back at a past batch, whose bands are all forecast from other batches.
        """
        places = self._timely[known] if isinstance(known, slice) else known
        rest = (1 - ROWS_SHARE) / max(len(self.active) - 1, 1)
        shares = np.array([ROWS_SHARE if rule.kind == "rows" else rest for rule in self.active])
        chances = self.false_alarms * shares
        values, chance = (part[places] for part in self._steady)
        rows = np.array([self.history[at].rows for at in places])
        found = bands(self._due[places], values, chance, chances, timed=self.timed)
        holidays = self.days_off if anew else self.days_off.near(self._due[places[-1:]])
        for at, (rule, band) in enumerate(zip(self.active, found, strict=True)):
            if isinstance(rule, k.RowRule):
                allowed = self.learnt.get(rule.name, Learnt()).allowed
                if allowed and not anew:
                    center, width, times = allowed
                    found[at] = Band([center], width, times, most_error=MOST_ERROR)
                else:
                    found[at] = of_breaches(band, values[:, at], rows, chances[at])
            elif band and isinstance(rule, k.BatchRule):
                if isinstance(rule, k.NewLabels):
                    # The list stays as it is, so what was new in the last batch will be new again.
                    band = band._replace(centers=np.fmax(band.centers, values[-1, at]).tolist())
                found[at] = self._reaching(band._replace(holidays=holidays), rule, places)
            else:
                found[at] = None
        return found

    def _reaching(self, band: Band, rule: k.Rule, places: Sequence[int] | Ints) -> Band:
        """A band that also holds the measures that were lately taken to be right.

        Until several batches in a row have followed a change, it may have been for one day, and so
        the old level passes too. Each level that passes is one of the band's `shifts`: its distance
        from the forecast center.
        """
        latest = places[-ACCEPTED_FOR:]
        right = [self.history[at].is_right(rule) for at in latest]
        misses = [
            band.miss(self._due[at], rule.scale.steady(self.history[at].measures[rule.name][0]))
            for at, is_right in zip(latest, right, strict=True)
            if is_right and rule.name in self.history[at].measures
        ]
        if not misses or sum(right[-RECENT:]) < RECENT:
            misses += band.shifts
        return band._replace(shifts=tuple(misses))

    # Verdicts

    def judge(self, batch: PastBatch, place: int | None = None) -> list[RuleVerdict]:
        """Each active rule's verdict on a new batch, or on the one at a place in the history."""
        due = batch.due if self.timed else None
        known = self._known(batch, place)
        found = self.bands(known, anew=place is not None)
        # A second try of a batch passes if the first was accepted.
        again = [at for at, each in enumerate(self.history) if each.key == batch.key != ""]
        is_holiday = due is not None and self.days_off.holds(due)
        verdicts = []
        for rule, band in zip(self.active, found, strict=True):
            if isinstance(rule, k.Fresh):
                past = [self.history[at] for at in self._timely if place is None or at < place]
                verdicts.append(freshness.verdict(rule, batch, past))
                continue
            if band and place is None and isinstance(rule, k.BatchRule):
                band = self._reaching(band, rule, again)
            verdict = of_measure(rule, band, batch, due)
            if is_holiday and isinstance(rule, k.Members):  # some shops are shut
                verdict = verdict._replace(passed=True)
            verdicts.append(verdict)
        return verdicts

    def _known(self, batch: PastBatch, place: int | None) -> Ints:
        """The places of the batches before one, or of those after it if too few came before."""
        others = self._timely[self._timely != place]
        alike = others[[self.history[at].source == batch.source for at in others]]
        if len(alike) >= FEWEST_BATCHES:
            others = alike
        if self.timed and batch.due is not None:
            gaps = self._due[others] - batch.due
        else:
            gaps = others - (len(self.history) if place is None else place)
        before = others[gaps < 0]
        after = others[gaps > 0][::-1]
        known = before if len(before) >= min(2 * FEWEST_BATCHES, len(after)) else after
        return np.asarray(known if len(known) >= FEWEST_BATCHES else others)

    def staleness(self, rule: k.Fresh, fingerprint: Any, due: Any) -> Any:
        """The faults of a batch by a rule on freshness, as `dbt.Sql`."""
        return freshness.in_sql(rule, fingerprint, due, [self.history[at] for at in self._timely])

    def test(self, frame: Measured) -> tuple[PastBatch, list[RuleVerdict]]:
        """The measures of a frame that is one batch, and each active rule's verdict on them."""
        [batch], faults = self.measure(frame)
        new = {name: f"{name} is a new column" for name in frame.names if name not in self.columns}
        has_types = any(rule.kind == "types" for rule in self.rules)
        verdicts = self.judge(batch)
        for at, rule in enumerate(self.active):
            if isinstance(rule, k.Types):
                found = faults if rule.kind == "types" else new
            elif not has_types and faults.keys() & rule.columns:
                # Without a rule on types, each rule says so itself if it cannot read its column.
                found = {name: faults[name] for name in rule.columns if name in faults}
                rule = k.Types(name=rule.name, severity=rule.severity)
            else:
                continue
            verdicts[at] = of_faults(rule, batch.rows, tuple(found), list(found.values()))
        return batch, verdicts

    # Learning

    def with_allowances(self) -> Self:
        """This gate with an allowance for each learnt rule on rows that has none yet.

        An *allowance* is the band of the share of a batch that may break the rule. It is stored in
        `Learnt.allowed`, so that later batches cannot raise it by `updated`. Only `accept` does.
        """
        learnt = dict(self.learnt)
        on_rows = (rule.name for rule in self.rules if isinstance(rule, k.RowRule))
        if all(learnt[name].allowed for name in on_rows if name in learnt):
            return self
        for rule, band in zip(self.active, self.bands(slice(None)), strict=True):
            if isinstance(rule, k.RowRule) and band and rule.name in learnt:
                center, width = band.around(None, 0)
                allowed = (float(center), float(width), band.errors)
                learnt[rule.name] = replace(learnt[rule.name], allowed=allowed)
        return replace(self, learnt=learnt)

    def require_learnable(self, frame: Measured, batch: PastBatch) -> None:
        """Refuse a frame that is not one batch with a place in the history."""
        if not batch.rows or (self.timed and batch.due is None):
            raise errors.OptionError(
                "The rules cannot learn a batch that is empty, or has no time."
            )
        names = self.keys_in(frame)
        if names and frame.tally(names, most=1)[1][0] < ONE_BATCH * batch.rows:
            keyed = errors.listing(names)
            raise errors.OptionError(f"The frame has several batches by {keyed}. Give just one.")

    def updated(self, batch: PastBatch, verdicts: Sequence[RuleVerdict], *accepted: str) -> Self:
        """This gate with one more batch in its history, whether or not the batch passed.

        A measure that failed is marked "accepted" if its rule is named in `accepted`, and else
        "refused". One that passed only thanks to an earlier accept, or to a gap between batches,
        is marked "followed". `_steady`, `_timely` and `_reaching` read the marks.
        """
        marks: dict[str, Mark] = {}
        for each in verdicts:
            if each.followed:
                marks[each.rule.name] = "followed"
            elif not each.passed and not isinstance(each.rule, k.Types):
                marks[each.rule.name] = "accepted" if each.rule.name in accepted else "refused"
        for first_try in self.history:
            if first_try.key == batch.key != "" and first_try.rows == batch.rows:
                marks |= {name: mark for name, mark in first_try.marks.items() if mark != "refused"}
        return self.with_allowances().remembering(replace(batch, marks=marks))

    def remembering(self, *new: PastBatch) -> Self:
        """With the last batches alone. A new one with a known key takes the place of the old."""
        latest = {each.key or at: each for at, each in enumerate(self.history + new)}.values()
        most = np.clip(MOST_MEASURES // (len(self.rules) or 1), WINDOW, MOST_BATCHES)
        return replace(self, history=tuple(sorted(latest, key=lambda b: b.due or 0)[-most:]))


def _rounded(value: float, error: float) -> tuple[float, float]:
    """A measure as the file has it, so that saving changes no verdict. A count stays exact."""
    return float(f"{value:.9g}" if error else value), float(f"{error:.4g}")
