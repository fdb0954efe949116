"""The condition tree."""

import pytest

from dfoutliers import OptionError
from dfoutliers.conditions import Field, Matches, escaped, pieces


def test_a_form_is_read_as_pieces():
    assert pieces(r"[A-Cx]{2}\.[0-2]+é") == [("ABCx", 2), (".", 1), ("012", None), ("é", 1)]
    assert "".join(each for each, _ in pieces(escaped(r"a.b\[c]{2}+$"))) == r"a.b\[c]{2}+$"


@pytest.mark.parametrize(
    "pattern", ["a|b", r"\d", "a*", "(a)", "[^a]", "[z-a]", "[A-z]", "[0-9]+5", "a{0}", "a++", "."]
)
def test_a_form_that_engines_may_read_differently_is_refused(pattern):
    with pytest.raises(OptionError, match="not simple"):
        Matches(Field("x"), pattern)
