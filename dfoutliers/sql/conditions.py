"""A tree of conditions as SQL."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from dfoutliers import conditions as c
from dfoutliers.conditions import Condition, Field
from dfoutliers.errors import OptionError
from dfoutliers.sql.writer import Writer

MOST_TERMS = 50
"""Longer lists are nested, as engines limit the depth of an expression and a call's arguments."""
MOST_DIGITS = 280
"""A product stays below this power of ten, which leaves room in a double for factors and sums."""


def render(condition: Condition, dialect: str | None = None, names: Iterable[Hashable] = ()) -> str:
    """A condition that is never NULL. `names` are the table's other columns, if they are known."""
    for each in c.fields(condition):
        if each.encoding.format is not None:
            raise OptionError(
                f"SQL cannot read the text in {each.name!r} as {each.encoding.format!r}. Fit on "
                "the frame that parse() gives, and run the SQL on a column of that type."
            )
    known = [*names, *(each.name for each in c.fields(condition))]
    return Renderer(dialect, known).never_null(condition)


class Renderer(Writer):
    """`group` is the place of the group whose `Each` values apply.

    Under AND and OR, NULL selects the rows that FALSE does. So only NOT, a branch of a CASE and
    the whole need a COALESCE.
    """

    def never_null(self, condition: Condition, group: int = 0) -> str:
        if isinstance(condition, c.Missing | c.Not | c.ByGroup):
            return self.test(condition, group)
        return f"COALESCE({self.test(condition, group)}, FALSE)"

    def test(self, condition: Condition, group: int) -> str:
        match condition:
            case c.AllOf(parts) | c.AnyOf(parts):
                tests = [self._nested(part, group) for part in parts]
                return joined(tests, "AND" if isinstance(condition, c.AllOf) else "OR")
            case c.Not(part):
                return f"(NOT ({self.never_null(part, group)}))"
            case c.ByGroup():
                return self.by_group(condition)
            case c.Compare(field, operator, Field() as other):
                return self.between_columns(field, operator, other)
            case c.Compare(field, operator, other):
                value = other.values[group] if isinstance(other, c.Each) else other
                return "FALSE" if c.is_absent(value) else self.compare(field, operator, value)
            case c.OneOf(field, values):
                return self._one_of(field, values)
            case c.Missing(field):
                return self.missing(field)
            case c.Fractional(field):
                # Spark's FLOOR gives a BIGINT, which may overflow.
                form = "ABS({} % 1)" if self.name == "spark" else "{0} - FLOOR({0})"
                return self._exceeds(form.format(self.double(field)), "0")
            case c.Matches(field, pattern):
                return self._matches(field, pattern)
            case c.Length(field, operator, count):
                return f"({self.length(field)} {operator} {count} AND NOT {self.missing(field)})"
            case _:
                return self._differs(condition)

    def _nested(self, part: Condition, group: int) -> str:
        test = self.test(part, group)
        is_list = isinstance(part, c.AllOf | c.AnyOf) and test not in ("TRUE", "FALSE")
        return f"({test})" if is_list else test

    def by_group(self, choice: c.ByGroup) -> str:
        # A COALESCE in each of thousands of branches is slow to compile.
        branch = self.test if choice.otherwise == c.NEVER else self.never_null
        cases = [
            f"\n  WHEN {key} THEN {branch(choice.then, group)}"
            for group, key in enumerate(self.keys(choice.fields, choice.keys))
        ]
        # A CASE with no match is NULL, and so hands over to the next.
        parts = [f"CASE{''.join(some)}\nEND" for some in _runs(cases)]
        while len(parts) > MOST_TERMS:
            parts = [f"COALESCE({', '.join(some)}, NULL)" for some in _runs(parts)]
        return f"COALESCE({', '.join([*parts, self.test(choice.otherwise, 0)])}, FALSE)"

    def keys(self, fields: Sequence[Field], keys: Sequence[Sequence[c.Value]]) -> list[str]:
        """For each group, the test that a row has its key."""

        def equals(field: Field, key: c.Value, typed: bool) -> str:
            if key is None:  # a column that was empty has no type to go by
                return self.missing(field, may_be_nan=typed)
            if field.encoding.kind == "duration" and key % 1000:
                self.refuse(f"a key in {field.name!r} is finer than a microsecond")
            return self.compare(field, "=", key)

        tests = []
        for field, values in zip(fields, keys, strict=True):
            typed = any(key is not None for key in values)
            tests.append([equals(field, key, typed) for key in values])
        return [" AND ".join(each) for each in zip(*tests, strict=True)]

    def _one_of(self, field: Field, values: Sequence[c.Value]) -> str:
        tests = []
        lists = defaultdict[str, list[str]](list)
        for value in (each for each in values if not c.is_absent(each)):
            if field.encoding.temporal or value in ("", math.inf, -math.inf):
                tests.append(self.compare(field, "=", value))
            else:
                column, literal = self.operands(field, value)
                lists[column].append(literal)
        tests += [f"{column} IN ({', '.join(literals)})" for column, literals in lists.items()]
        return f"({joined(tests, 'OR')})" if tests[1:] else joined(tests, "OR")

    def _matches(self, field: Field, pattern: str) -> str:
        rest = self.text(field)
        if not pattern:
            return self.compare(field, "=", "")
        if self.dialect.matches:
            whole = self.string(f"^{pattern}{self.dialect.end}")
            return f"({self.dialect.matches.format(rest, whole)})"
        # SQLite has no regular expressions. Pieces of a fixed length are found by their place, and
        # only a run is peeled off the front, as calls cannot be nested deeply.
        tests = []
        passed = 0
        for allowed, count in c.pieces(pattern):
            characters = self.string(allowed)
            piece = f"SUBSTR({rest}, {passed + 1}, {count or 1})"
            tests += [f"LENGTH({piece}) = {count or 1}", f"LTRIM({piece}, {characters}) = ''"]
            if count:
                passed += count
            else:
                rest = f"LTRIM(SUBSTR({rest}, {passed + 1}), {characters})"
                passed = 0
        return f"({joined([*tests, f'LENGTH({rest}) = {passed}'], 'AND')})"

    def _differs(self, test: c.Differs) -> str:
        degree = max([1, *(len(term.fields) for term in test.terms)])
        total = self._bounded(test.field, 1)
        rest = total
        for term in test.terms:
            factors = [self._bounded(field, degree) for field in term.fields]
            if abs(term.factor) != 1 or not factors:
                factors.insert(0, self.number(abs(float(term.factor))))
            rest += (" + " if term.factor < 0 else " - ") + " * ".join(factors)
        slack = self.number(float(test.tolerance))
        if test.relative:
            size = (
                f"CASE WHEN ABS({total}) <= {self.number(c.LARGEST)} THEN ABS({total}) ELSE 0 END"
            )
            slack = f"({slack} + {self.number(float(test.relative))} * {size})"
        return self._exceeds(f"ABS({rest})", slack)

    def _bounded(self, field: Field, degree: int) -> str:
        """A column as a double, of which a product of `degree` factors raises no error."""
        value = self.seconds(field)
        if not self.dialect.overflows or field.encoding.temporal or field.encoding.integer:
            return value
        most = f"1e{MOST_DIGITS // degree}"
        huge = f"ABS({value}) BETWEEN {most} AND {self.number(c.LARGEST)}"
        tiny = f"ABS({value}) < 1e-{MOST_DIGITS // degree}"
        return f"CASE WHEN {huge} THEN SIGN({value}) * {most} WHEN {tiny} THEN 0 ELSE {value} END"

    def _exceeds(self, value: str, bound: str) -> str:
        """False for NaN, which stays the highest value when it is negated."""
        return f"-({value}) < -{bound}" if self.dialect.nan_is_highest else f"{value} > {bound}"


def _runs(items: Sequence[str]) -> list[Sequence[str]]:
    return [items[at : at + MOST_TERMS] for at in range(0, len(items), MOST_TERMS)]


def joined(tests: Sequence[str], word: str) -> str:
    neutral = "TRUE" if word == "AND" else "FALSE"
    tests = [test for test in tests if test != neutral]
    while len(tests) > MOST_TERMS:
        tests = [f"({joined(some, word)})" for some in _runs(tests)]
    return f" {word} ".join(tests) or neutral
