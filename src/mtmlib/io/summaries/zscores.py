"""Take each z-score from the most precise columns that give it, and check that the others agree."""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, ndtri_exp

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.labels import examples
from mtmlib.io.summaries.numeric import NumberColumns

log = logging.getLogger(__name__)

SIGNIFICANT = 5.45  # This z has a p-value of 5e-8.
_UNIFORM = 12**-0.5  # The standard deviation of a rounding error, in units of the last digit.
_WITHIN_ROUNDING = 4  # So many standard deviations cover a ratio whose divisor has a single digit.
_NEGLIGIBLE = 1e-4  # A z with less rounding than this gains nothing by being taken from a p-value.
_OTHER_TEST = 0.3, 0.1  # Wald, score and likelihood ratio tests may differ by this, plus this share of z.
_COVARIATES = 0.01  # Covariates are taken to use this share of the degrees of freedom.
_MOST, _ENOUGH = 0.9, 10  # A rule holds for a column if it holds in this share of at least so many rows.
_FLOORS = np.log([5e-324, 2.225e-308, 2.225e-307, 1e-300])  # Programs write these for any smaller p-value.


class Estimate(NamedTuple):
    columns: str
    """What messages call its source."""
    z: Floats
    rounding: Floats
    """The standard deviation of the error in z that the digits imply."""
    slack: Floats | float = 0.0
    """By how much more |z| could be, if it is from the p-value of a t test with many covariates."""
    bias: Floats | float = 0.0
    """The likely error of a t that was taken from its p-value, without knowing the number of covariates."""


def z_scores(numbers: NumberColumns, names: pd.Series, n: Floats) -> Estimate:
    """Start from the most direct way to z, and refine it by each other way. `n` is NaN if it is unknown."""
    best, strengths, ways = None, np.zeros(len(names)), _ways(numbers)
    with np.errstate(all="ignore"):
        for way in ways:
            try:
                other, sizes = _estimate(numbers, way, best, n)
            except InputError as error:
                if best is None:
                    raise
                log.info(f"{error} That column was not used.")
                continue
            strengths, is_known = np.fmax(strengths, sizes), np.isfinite(other.z)
            other = other._replace(z=np.where(is_known, other.z, np.nan))
            if is_known.any():
                best = other if best is None else _combine(best, other, numbers, names)
    if best is None:
        raise InputError(
            f"{numbers.source}: no variant has a usable value of {_called(numbers, ways[0])}. "
            "Export the statistics again."
        )
    if best.columns != "'z'":
        log.info(f"{numbers.source}: took the z-scores from {best.columns}.")
    if (is_lost := np.isnan(best.z) & (strengths > min(SIGNIFICANT, np.nanmax(np.abs(best.z))))).any():
        log.warning(
            f"{numbers.source}: left out {examples(names[is_lost])}, whose z-score is infinite or missing, "
            "though the association seems strong. If such a variant is causal, the credible sets hold its "
            "neighbours instead. Give its effect and standard error, or its z, with more digits."
        )
    return best


def _ways(numbers: NumberColumns) -> list[tuple[str, ...]]:
    """List the sets of roles that give z, the most direct first."""
    effects = [role for role in ("effect", "ratio") if role in numbers]
    if len(effects) == 2:  # The GWAS Catalog has both columns, and often leaves one empty.
        effects = [role for role in effects if np.isfinite(numbers.digits(role).log_size).any()] or effects
    signed = [*effects, "z"][0]
    ways = [("z",), *((role, "error") for role in effects)]
    ways += [(signed, size) for size in ("chi_square", "log_p", "p")]
    ways += [(role, "lower", "upper") for role in effects[-1:]]
    return [way for way in ways if all(role in numbers for role in way)]


def gives_z(numbers: NumberColumns) -> bool:
    return bool(_ways(numbers))


def _called(numbers: NumberColumns, way: tuple[str, ...]) -> str:
    return " and ".join(repr(numbers.columns[role]) for role in way)


def _estimate(
    numbers: NumberColumns, way: tuple[str, ...], best: Estimate | None, n: Floats
) -> tuple[Estimate, Floats]:
    """Return z by one way, and how large |z| seems, which may be known even where z is not."""
    called, is_ratio = _called(numbers, way), way[0] == "ratio"
    effect, effect_unit = _on_scale(numbers, way[0], is_ratio)
    if way[0] == "effect" and _ways(numbers) == [way] and _look_like_ratios(effect):
        raise _not_effects(numbers, "are all positive, and lie around 1")
    match way[1:]:
        case ():
            return Estimate(called, effect, _UNIFORM * effect_unit), np.abs(effect)
        case ("error",):  # Programs give the standard error of a ratio's logarithm.
            error, unit = np.where(numbers["error"] < 0, np.nan, numbers["error"]), numbers.unit("error")
            if len(set(error)) == 1:  # It may be exact, as in a simulation, so the effects show the digits.
                unit = np.minimum(unit, effect_unit)
        case ("lower", "upper"):
            (low, low_unit), (high, high_unit) = (_on_scale(numbers, end, is_ratio) for end in way[1:])
            error, unit = np.array([np.abs(high - low), np.hypot(low_unit, high_unit)]) / (2 * ndtri(0.975))
        case (role,):
            return _from_size(numbers, role, called, effect, best, n)
    z, usual = effect / error, pd.Series(error[error > 0]).median()
    sizes = np.abs(np.where(np.isnan(error), effect / usual, z))
    return Estimate(called, z, _UNIFORM * np.hypot(effect_unit, z * unit) / error), sizes


def _on_scale(numbers: NumberColumns, role: str, is_ratio: bool) -> tuple[Floats, Floats]:
    """Return a column and the unit of its last digit, both on the scale of the effect."""
    values, unit = numbers[role], numbers.unit(role)
    if role == "ratio" and np.mean(values < 0) > 1 - _MOST:
        raise InputError(
            f"{numbers.source}: {numbers.columns[role]!r} has negative values, so it holds no ratios. If "
            "they are logarithms, name the column beta."
        )
    return (np.log(values), unit / values) if is_ratio else (values, unit)


def _from_size(
    numbers: NumberColumns, role: str, called: str, effect: Floats, best: Estimate | None, n: Floats
) -> tuple[Estimate, Floats]:
    """Take |z| from a χ² or a p-value, and its sign from the effect."""
    values, (log_value, log_unit) = numbers[role], numbers.digits(role)
    if best is not None and len(set(values)) == 1 < len(values):  # One value throughout only fills a place.
        values = np.full(len(values), np.nan)
    if role == "chi_square":
        size = Estimate(
            called, np.sqrt(values), _UNIFORM * (np.sqrt(values + np.exp(log_unit)) - values**0.5)
        )
    elif role == "log_p":
        size = _from_log_p(called, -np.abs(values) * np.log(10), np.exp(log_unit) * np.log(10), best, n)
    else:
        log_p = np.where((values >= 0) & (values < 1e-300), log_value, np.log(values))
        log_p[np.abs(log_p[:, None] - _FLOORS).min(axis=1) < 0.02] = -np.inf
        size = _from_log_p(called, np.where(values > 1, np.nan, log_p), np.exp(log_unit - log_p), best, n)
    if best is not None:
        effect = np.where(np.abs(best.z) > 0, best.z, effect)
    # An effect that was rounded to 0 leaves the sign unknown, unless it is written as -0.
    signs = np.where(np.signbit(effect) & (effect == 0), -1, np.sign(effect))
    return size._replace(z=signs * size.z, rounding=np.where(signs == 0, size.z, size.rounding)), size.z


def _from_log_p(called: str, log_p: Floats, unit: Floats, best: Estimate | None, n: Floats) -> Estimate:
    """Return |z|, or Student's |t| if that is nearer to what the other columns give."""
    z = np.abs(ndtri_exp(log_p - np.log(2)))
    rounding = _UNIFORM * unit * np.exp(log_p + z**2 / 2) * np.sqrt(np.pi / 2)
    most = np.where(
        log_p == np.fmin.reduce(log_p), np.inf, np.fmax(z, _student(z, n / 2))
    )  # It may be a floor.
    if best is not None and _misfit(best, t := _student(z, n - 2)) < _misfit(best, z):
        return Estimate(called, t, rounding * (1 + t**2 / n), most - t, _COVARIATES * (t - z))
    return Estimate(called, z, rounding, most - z)


def _student(z: Floats, freedom: Floats) -> Floats:
    """Return the t with the p-value of z. Far into the tails, z² is close to (ν − ½) log(1 + t²/ν)."""
    return np.sqrt(freedom * np.expm1(z**2 / (freedom - 0.5)))


def _misfit(best: Estimate, sizes: Floats) -> float:
    """Measure only what rounding cannot explain, since like standard errors are all rounded the same way."""
    beyond = np.abs(np.abs(best.z) - sizes) / (best.rounding + _NEGLIGIBLE) - 0.5 / _UNIFORM
    return float(pd.Series(np.maximum(beyond[np.isfinite(beyond)], 0)).mean())


def _combine(best: Estimate, other: Estimate, numbers: NumberColumns, names: pd.Series) -> Estimate:
    """Take the other's z where it is the same statistic with more digits, or where there is no z yet."""
    gaps, error = np.abs(best.z - other.z), np.hypot(other.rounding, other.bias)
    excess, is_shared = gaps - _WITHIN_ROUNDING * (best.rounding + error), np.isfinite(gaps)
    if not _are_comparable(best, other, excess, numbers, names):
        return best
    is_close = excess <= _NEGLIGIBLE
    if not (is_same := is_close.sum() >= _MOST * is_shared.sum()):
        log.info(
            f"{numbers.source}: the z-scores from {best.columns} and from {other.columns} differ by up to "
            f"{np.nanmax(gaps):.2g}, which is more than their rounding. They may be of different tests."
        )
    # Columns that agree to the digits of the finer one were computed from each other after the rounding.
    finer, coarser = np.minimum(best.rounding, other.rounding), np.maximum(best.rounding, other.rounding)
    is_copied = (gaps <= _WITHIN_ROUNDING * finer + 1e-9)[is_shared & (coarser > 10 * finer + _NEGLIGIBLE)]
    if len(is_copied) >= _ENOUGH and is_copied.mean() > _MOST:
        best, is_same = best._replace(rounding=np.where(is_shared, coarser, best.rounding)), False
    is_better = is_same & is_close & (best.rounding > np.maximum(2 * error, _NEGLIGIBLE))
    is_better |= np.isnan(best.z) & np.isfinite(other.z)
    is_taken = is_better & ~(
        gaps <= error / _UNIFORM / 2
    )  # A z that the other only confirms stays as written.
    return Estimate(
        best.columns + f" (for {is_taken.sum():,} variant(s), from {other.columns})" * bool(is_taken.any()),
        np.where(is_taken, other.z, best.z),
        np.where(is_better, error, best.rounding),
    )


def _are_comparable(
    best: Estimate, other: Estimate, excess: Floats, numbers: NumberColumns, names: pd.Series
) -> bool:
    """Name the variants whose two z-scores differ by more than tests do. Return whether they are few."""
    sizes = np.maximum(np.abs(best.z), np.abs(other.z))
    slack = np.where(best.z / other.z > 1, other.slack, 0)
    if not (is_far := excess - slack > _OTHER_TEST[0] + _OTHER_TEST[1] * sizes).any():
        return True
    are_few, at = is_far.sum() <= max(np.sum(sizes > 2) / 2, 2), int(np.where(is_far, excess, 0).argmax())
    how = (
        f"for {is_far.sum():,} variant(s): {examples(names[is_far])}. For {names.iloc[at]!r} they give "
        f"z = {best.z[at]:.3g} and {other.z[at]:.3g}"
    )
    if not are_few and "z" not in numbers and "effect" in numbers:
        raise _not_effects(numbers, f"disagree with {other.columns.split(' and ')[-1]} {how}")
    log.warning(
        f"{numbers.source}: the z-scores from {best.columns} disagree with those from {other.columns} "
        f"{how}. The first were used. If they are wrong, delete their column."
    )
    return bool(are_few)


def _look_like_ratios(effects: Floats) -> bool:
    known = effects[np.isfinite(effects)]
    is_near = np.abs(np.log(known)) < np.log(2)
    return bool(len(known) >= _ENOUGH and 0 < known.min() < 1 < known.max() and is_near.mean() >= _MOST)


def _not_effects(numbers: NumberColumns, why: str) -> InputError:
    return InputError(
        f"{numbers.source}: the effects in {numbers.columns['effect']!r} {why}. If they are odds ratios, "
        "name that column OR. Otherwise give the right z-scores in a column z."
    )
