"""The condition tree."""

import pytest
from condition_cases import CASES, TABLE, expected

from dfoutliers import OptionError
from dfoutliers.backends.polars.conditions import expression
from dfoutliers.conditions import (
    Field,
    Matches,
    Term,
    escaped,
    formula,
    pieces,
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


def test_a_formula_in_words():
    x, y = Field("x"), Field("y")
    assert formula([Term(-1, (y,)), Term(2, (x, y)), Term(-1)]) == "-y + 2 × x × y - 1"


@pytest.mark.parametrize("name", CASES)
def test_an_expression_selects_what_a_loop_finds(name):
    found = TABLE.select(expression(CASES[name][0])).to_series()
    assert (found.null_count(), found.arg_true().to_list()) == (0, expected(name, TABLE))
