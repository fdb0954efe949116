"""Which rare values a label explains."""

import numpy as np
import pytest

from dfoutliers.engine.checks.excuses import excusable, explained


def excuses(own, others=(), *, rows=None, usual=1.0):
    """Label 1 has the rare values `own` among its `rows`, and label 0 has `others` among 1,000."""
    rows = rows or len(own)
    values = np.resize([-usual, usual], rows + 1000)
    values[: len(own)], values[rows : rows + len(others)] = own, others
    labels = (np.arange(len(values)) < rows).astype(float)
    return list(explained(values, labels, np.abs(values) > usual, 0.0))


def test_a_label_whose_values_are_mostly_far_has_room_for_twice_as_much():
    assert excuses([20, 30, 40, 50, 900]) == [[1, 0, 100]]
    assert excuses([-20, -30, -40, -50]) == [[1, -80, 0]]
    assert not excuses([20, 30, 40])
    assert not excuses([20, 30, 40, 50], rows=8)


def test_a_label_explains_one_near_value_that_it_often_has_and_others_lack():
    assert excuses([5] * 20, rows=100) == [[1, 5, 5]]
    assert not excuses([5] * 20, rows=400)
    assert not excuses([5] * 20, [5] * 3, rows=100)
    assert not excuses([50] * 20, rows=100)
    assert excuses([50] * 20, rows=100, usual=0.0) == [[1, 50, 50]]


def test_the_label_of_most_rows_explains_nothing():
    assert not excuses([5] * 300, rows=2000)


def test_a_label_of_zeros_allows_zero_alone():
    values, labels = np.r_[np.zeros(10), np.full(90, 50.0)], np.arange(100) // 10 * 1.0
    assert list(explained(values, labels, values == 0, 50.0)) == [[0, 0, 0]]
    values[5:10] = 50  # zeros in some of its rows are missing values
    assert not list(explained(np.where(values, 50 + labels, 0), labels, values == 0, 50.0))


@pytest.mark.parametrize("code", [-1, 99, 9998, -999.9, 777, 8888, 65535, np.inf])
def test_a_code_is_never_excusable(code):
    assert excusable(np.array([code, 444.0]), ["gross"] * 2).tolist() == [False, True]


def test_a_repeated_value_is_excusable_unless_it_is_negative_and_a_copy_never_is():
    found = excusable(np.array([4.5, -200, 450, -45]), ["code", "code", "unit", "sign"])
    assert found.tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("spread", "digits", "factor", "kept"),
    [
        (0.1, 12, 100, False),
        (0.1, 12, 0.01, False),
        (0.8, 2, 100, False),
        (0.8, 2, 0.01, False),
        (0.1, 2, 27, True),
        (0.8, 12, 100, True),
    ],
)
def test_a_copy_shows_in_its_digits_or_by_the_void_around_it(spread, digits, factor, kept):
    values = np.random.default_rng(0).lognormal(4, spread, 1000).round(digits)
    rare = np.arange(1000) < 20
    values[rare] *= factor
    assert bool(list(explained(values, rare * 1.0, rare, 55.0))) == kept


@pytest.mark.parametrize("growth", [0, 0.2])
def test_a_giant_with_a_level_of_its_own_is_no_copy(growth):
    levels = np.r_[1200, np.random.default_rng(0).uniform(4, 16, 49)]
    values, labels = np.outer(levels, np.linspace(1, 1 + growth, 20)).ravel(), np.arange(1000) // 20
    assert list(explained(values, labels * 1.0, labels == 0, 10.0))


def test_a_copy_of_one_value_shows_in_its_digits():
    values = np.r_[[5500.0] * 20, np.random.default_rng(0).integers(2, 400, 980)]
    rare = np.arange(1000) < 20
    assert not list(explained(values, rare * 1.0, rare, 150.0))
