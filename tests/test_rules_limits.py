"""The limits that past batches give."""

import numpy as np
import pytest

from dfoutliers.rules import forecast

DAY = 86_400.0


def limits(values, ahead=1, error=0.0, step=DAY, chance=0.001):
    values = np.array(values, float).reshape(len(values), -1)
    due, chances = np.arange(len(values)) * step, np.full(values.shape[1], chance)
    bands = forecast.bands(due, values, np.zeros_like(values), chances, timed=True)
    return np.array([b.around(due[-1] + ahead * step, error) for b in bands]).T


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_quantile_is_numpy_s():
    values = np.where(noise(30, 8) > 0.5, np.nan, noise(30, 8))
    for share in (0.5, 0.85):
        assert forecast.quantile(values, share) == pytest.approx(np.nanquantile(values, share, 0))


@pytest.mark.parametrize("batches", [8, 15, 60])
def test_false_alarms_keep_to_their_share(batches):
    values = noise(batches + 1, 3000)
    center, width = limits(values[:-1], chance=0.01)
    assert np.mean(np.abs(values[-1] - center) > width) < 0.015
    assert np.median(width) < 6


@pytest.mark.parametrize(("step", "period"), [(DAY, 7), (3600, 24), (30.44 * DAY, 12)])
def test_a_cycle_and_a_trend_are_followed(step, period):
    at = np.arange(5 * period + 3)
    truth = 30.0 * (at % period == 1) + 2 * at
    for ahead in (1, 2, 3):
        center, width = limits((truth + noise(len(at)))[:-3], ahead, step=step)
        assert center == pytest.approx(truth[ahead - 4], abs=2.5)
        assert width < 15


def test_one_odd_day_in_a_week_is_a_cycle():
    values = noise(57, 50) + 8 * (np.arange(57) % 7 == 1)[:, None]
    assert limits(values)[0] == pytest.approx(np.full(50, 8), abs=2)


def test_noise_is_given_no_trend():
    values = noise(30, 300)
    assert np.mean(limits(values)[0] == limits(values, 8)[0]) > 0.9


def test_old_incidents_hardly_widen_them():
    values = noise(60, 200)
    usual = np.median(limits(values)[1])
    values[[7, 30, 59]] += 1000
    center, width = limits(values)
    assert (np.abs(center).max() < 2, np.median(width) < 1.25 * usual) == (True, True)


def test_a_lasting_change_is_accepted():
    values = noise(60) + 50 * (np.arange(60) >= 50)
    assert limits(values)[0] == pytest.approx(50, abs=2)


def test_they_are_wider_for_a_small_batch_and_further_ahead():
    assert limits(noise(60), error=2)[1] > limits(noise(60), error=0.1)[1] + 5
    rising = noise(60) + np.arange(60)
    center, width = limits(rising, 30)
    assert center - width < 59 < 89 < center + width  # whether the trend stops or goes on
