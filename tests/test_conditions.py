"""The condition tree."""

import pytest
from condition_cases import CASES, TABLE, expected

from dfoutliers import OptionError, frames
from dfoutliers.backends.polars.conditions import holds
from dfoutliers.columns import Encoding
from dfoutliers.conditions import (
    AllOf,
    AnyOf,
    ByGroup,
    Compare,
    Differs,
    Each,
    Field,
    Fractional,
    Matches,
    Missing,
    Not,
    OneOf,
    Term,
    escaped,
    pieces,
    prose,
)


def test_a_form_is_read_as_pieces():
    assert pieces(r"[A-Cx]{2}\.[0-2]+é") == [("ABCx", 2), (".", 1), ("012", None), ("é", 1)]
    assert "".join(each for each, _ in pieces(escaped(r"a.b\[c]{2}+$"))) == r"a.b\[c]{2}+$"


@pytest.mark.parametrize(
    "pattern", ["a|b", r"\d", "a*", "(a)", "[^a]", "[z-a]", "[A-z]", "[0-9]+5", "a{0}", "a++", "."]
)
def test_a_form_that_engines_may_read_differently_is_refused(pattern):
    with pytest.raises(OptionError, match="not simple"):
        Matches(Field("x"), pattern)


X, Y = Field("x"), Field("y")
WHEN = Field("when", Encoding("datetime", unit="us"))


@pytest.mark.parametrize(
    ("condition", "text"),
    [
        (AnyOf((Compare(X, "<", 0.0), Compare(X, ">", Y))), "x is below 0 or x is above y"),
        (Compare(WHEN, ">", 86_400 * 10**9), "when is after 1970-01-02"),
        (Not(AnyOf((Missing(X), OneOf(X, (1, 2))))), "x is not missing and x is not one of 1, 2"),
        (OneOf(X, tuple(range(10))), "x is one of 0, 1, 2, 3, 4, 5, 6, 7 and 2 more"),
        (
            AllOf((Fractional(X), AnyOf((Missing(Y), Matches(Y, "[0-9]+"))))),
            "x is a fraction and (y is missing or y is of the form [0-9]+)",
        ),
        (
            Differs(X, (Term(-1, (Y,)), Term(2, (X, Y)), Term(-1)), 0.01),
            "x is more than 0.01 from -y + 2 × x × y - 1",
        ),
        (
            ByGroup((Y,), ([1],), Compare(X, ">", Each([5]))),
            "for its y, x is above the group's value",
        ),
    ],
)
def test_prose(condition, text):
    assert prose(condition) == text


@pytest.mark.parametrize("name", CASES)
def test_a_table_in_memory_meets_what_a_loop_finds(name):
    table = TABLE.to_pandas(use_pyarrow_extension_array=True)
    for native in (TABLE, table):
        found = holds(CASES[name][0], frames.wrap(native))
        assert found.nonzero()[0].tolist() == expected(name, TABLE)
