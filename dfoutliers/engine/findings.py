"""The values beyond a column's limits, sorted into findings for `decide`.

A fit sees its far values together (`in_group`), and so finds crowds, values that recur, and copies.
A *copy* is a part of the column that looks like the rest in another unit or with the other sign.

A later value gets the fit's ruling if it lies in the range of one (`ranges.reach`). Any other far
value is a finding by itself (`each_by_itself`), however many rows hold it. Its evidence comes from
the fit alone, so that it gets the same decision in any batch or partition. That decision explains
the value, and may mend it. The limits have already settled whether it is flagged.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dfoutliers.codes import is_code_of
from dfoutliers.columns import NANOSECONDS, Bools, Encoding, Floats, Ints
from dfoutliers.decide import Profile
from dfoutliers.decide.values import Bulk, FarValues
from dfoutliers.methods.base import Limits
from dfoutliers.stats.ends import FEW

APART = 3.0
"""Far values belong together until one lies this many times as far out as the one before it."""
CLEAR_OF_ZERO = 0.1
"""A column whose usual values come nearer to 0 than this share of its center may cross it."""
PILE = 0.7
"""A value that holds this share of the rows of its crowd is a finding of its own."""
MOST_SPILT = 0.1
"""A copy is not shown if this share more rows lie just beyond it."""
AROUND = 800 * NANOSECONDS["D"]
"""A date is compared with those within two years and a little of it."""


def bulk_of(limits: Limits, group: int, profile: Profile, encoding: Encoding) -> Bulk:
    least, most = limits.usual[group].tolist()
    return Bulk(profile, encoding, int(limits.n[group]), least, float(limits.center[group]), most)


@np.errstate(all="ignore")
def fitting_factors(values: Floats, usual: Floats, center: Floats, n: Ints) -> Floats:
    """For each value, the one power of ten, or the -1, that makes it usual. NaN if none does.

    `usual` is the least and the greatest usual value, and the other arguments go with the values.
    Among 61 to 80, 720 gives 10 and -70 gives -1. Among 5 to 800, any far value would fit some
    power, and so none is given.
    """
    # A slip may have hit the least or the greatest value, which is likelier among a few.
    margin = (usual[1] - usual[0]) * 2 / n

    def fits(factor: Floats | float) -> Bools:
        mended = values / factor
        return np.asarray((usual[0] - margin <= mended) & (mended <= usual[1] + margin))

    times = values / center
    near, far = np.sort(usual / center, axis=0)
    power = np.asarray(10 ** np.round(np.log10(times)), np.float64)
    further_than_they_spread = (near > 0) & (np.maximum(times / far, near / times) > far / near)
    only_power = (
        fits(power) & ~fits(power * 10) & ~fits(power / 10) & (np.abs(np.log10(power)) <= 9)
    )
    mirrored = (times < 0) & (near > CLEAR_OF_ZERO) & fits(-1)
    return np.where(further_than_they_spread & only_power, power, np.where(mirrored, -1, np.nan))


def in_group(
    bulk: Bulk, limits: tuple[float, float], factors: Floats, values: Floats, counts: Ints
) -> list[FarValues]:
    """The findings among one group's distinct far `values`, which are sorted.

    `counts` are the rows of each, and `factors` those of the copies that the test of crowds found.
    A finding of one value may lie within the range of another, and then comes first.
    """
    findings: list[FarValues] = []
    left = np.ones(len(values), bool)
    for factor in factors[~np.isnan(factors)].tolist():
        mended = values / factor
        copy = left & (limits[0] <= mended) & (mended <= limits[1]) & (values != 0)
        beside = left & (mended / bulk.center > 1 / APART) & (mended / bulk.center < APART)
        # A true copy ends where the usual values do. A crowd that spills over merely overlaps one.
        spills = factor > 0 and counts[beside & ~copy].sum() > MOST_SPILT * counts[copy].sum()
        if spills:
            copy |= beside
        copied = not spills and _has_the_level(bulk, np.repeat(mended[copy], counts[copy]))
        left &= ~copy
        findings += _of_crowd(bulk, values[copy], counts[copy], factor=factor, copied=copied)

    sides = (left & (values < bulk.center), left & (values > bulk.center))
    surrounded = all(np.count_nonzero(side) >= FEW for side in sides)
    for side, outwards in zip(sides, (-1, 1), strict=True):
        inner = np.nan
        for part in _parts(bulk, values, np.flatnonzero(side)[::outwards]):
            rising = part[::outwards]
            own = _of_crowd(bulk, values[rising], counts[rising], surrounded=surrounded)
            findings += [replace(each, inner=inner) for each in own]
            inner = values.item(part[-1])
    return sorted(findings, key=lambda each: not each.is_one_value)


def _has_the_level(bulk: Bulk, mended: Floats) -> bool:
    """Whether mended values have the usual median, to within a tenth and three standard errors."""
    if not len(mended):
        return False
    low, median, high = np.quantile(mended, [0.25, 0.5, 0.75])
    error = (high - low) * np.sqrt(1 / len(mended) + 1 / bulk.n)
    return bool(abs(median - bulk.center) <= abs(bulk.center) / 10 + 3 * error)


@np.errstate(all="ignore")
def _parts(bulk: Bulk, values: Floats, places: Ints) -> list[Ints]:
    """The `places` of one side's values, which lead outwards, split at the wide gaps."""
    far = values[places]
    distance = np.abs(far - bulk.center)
    breaks = distance[1:] > APART * distance[:-1]
    if bulk.has_zero:
        # Towards 0 a quantity differs by ratios, and 0 and the negatives are each another matter.
        breaks |= np.sign(far[1:]) != np.sign(far[:-1])
        breaks |= (far[1:] * bulk.center > 0) & (APART * np.abs(far[1:]) < np.abs(far[:-1]))
    return np.split(places, np.flatnonzero(breaks) + 1) if len(places) else []


def _of_crowd(
    bulk: Bulk,
    values: Floats,
    counts: Ints,
    *,
    factor: float = np.nan,
    copied: bool = False,
    surrounded: bool = False,
) -> Iterator[FarValues]:
    """Values that lie together: each that stands out among them, and then the rest as one."""
    if not len(values):
        return
    finding = partial(FarValues, bulk, surrounded=surrounded)
    # Longer codes are seldom hit by chance: 99 must be a pile, and -999 need only repeat.
    times = np.where(np.abs(values) < 999, FEW, 2)
    piled = counts >= times * np.median(counts)
    alone = piled & is_code_of(values, bulk.encoding) & (np.abs(values) > 10)
    if factor > 0 or (factor == -1 and bulk.profile.named_as_unsigned):
        alone |= piled & (FEW * counts > counts.sum())  # it would be mended with the copy
    if np.isnan(factor) and _count_on_below_zero(values, counts):
        alone &= values < -FEW
    elif np.isnan(factor):
        alone |= counts >= PILE * counts.sum()
        # Surveys have several codes, such as -9 and -8. Returns count on from -1.
        if len(values) <= FEW and counts.min() >= FEW and values[-1] != -1:
            alone[:] = True
        if counts[~alone].sum() < FEW:  # what is left is no crowd
            alone[:] = True
    usual = np.array([[bulk.least], [bulk.most]])
    fitting = fitting_factors(values, usual, np.array([bulk.center]), np.array([bulk.n]))
    fitting[(not bulk.has_zero) | (counts >= FEW)] = np.nan
    for at in np.flatnonzero(alone).tolist():
        yield finding(values.item(at), values.item(at), counts.item(at), fitting.item(at))
    rest = values[~alone]
    if len(rest):
        yield finding(rest.item(0), rest.item(-1), int(counts[~alone].sum()), factor, copied)


def _count_on_below_zero(values: Floats, counts: Ints) -> bool:
    """Whether -1, -2 and -3 are ever rarer, as where a difference now and then falls below 0."""
    return values[-3:].tolist() == [-3, -2, -1] and bool((np.diff(counts[-3:]) > 0).all())


def placeholders_within(bulk: Bulk, dates: Floats) -> Iterator[FarValues]:
    """The placeholders that pile up among the usual ones of a group's sorted `dates`.

    The dates may be a sketch. A pile is set against the years around it, since the first of
    January is common wherever only the year was known.
    """
    values, counts = np.unique(dates, return_counts=True)
    usual = (bulk.least <= values) & (values <= bulk.most)
    for at in np.flatnonzero(usual & (counts >= FEW) & is_code_of(values, bulk.encoding)).tolist():
        value = values.item(at)
        around = (np.abs(values - value) < AROUND) & (values != value)
        if around.any() and counts[at] >= FEW * counts[around].max():
            yield FarValues(bulk, value, value, round(counts.item(at) * bulk.n / len(dates)))


def majority(bulk: Bulk, n_rows: int, nearest: Floats) -> FarValues:
    """The finding of a center that most rows hold, and that lies at one end of its group.

    `nearest` is the value next to it: first if it is the least value, then if it is the greatest.
    """
    if bulk.center == bulk.most:
        others = replace(bulk, center=nearest.item(1), most=nearest.item(1))
    else:
        others = replace(bulk, center=nearest.item(0), least=nearest.item(0))
    return FarValues(others, bulk.center, bulk.center, n_rows)


def each_by_itself(
    limits: Limits, profile: Profile, encoding: Encoding, values: Floats, groups: Ints
) -> tuple[list[FarValues], Ints]:
    """Findings for far values that the fit has no ruling on, and the place of each value's.

    Values with the same evidence share one, so that a batch that is all wrong takes few.
    """
    factors = np.full(len(values), np.nan)
    if bulk_of(limits, groups[0], profile, encoding).has_zero:
        usual = limits.usual[groups].T
        factors = fitting_factors(values, usual, limits.center[groups], limits.n[groups])
    code = np.where(is_code_of(values, encoding), values, np.inf)
    evidence = np.column_stack([groups, code, np.nan_to_num(factors), np.sign(values)])
    _, first, places = np.unique(evidence, axis=0, return_index=True, return_inverse=True)
    findings = []
    for at in first.tolist():
        bulk = bulk_of(limits, groups[at], profile, encoding)
        findings.append(FarValues(bulk, values.item(at), values.item(at), 1, factors.item(at)))
    return findings, places.ravel()
