"""Decide whether a run of no set length stops, or doubles."""

from mtmlib.fit.run.diagnostics import Check
from mtmlib.fit.run.work import BUDGET

_MOST_BUDGETS = 4
"""A run that has failed a check, but is still improving, may take this many times the usual work."""
_IMPROVEMENT = 0.8
"""Doubling a run that mixes halves its shortfall. This much shows progress in spite of the noise."""
_WITHIN_REACH = 2.0
"""A shortfall is so noisy that a run may pass though it seems to need this many times the work left."""


def shortfall(checks: list[Check]) -> float:
    return max(check.shortfall for check in checks)


def should_stop(
    checks: list[Check], wanted_ess: float, for_precision: float, work: float, earlier: float
) -> bool:
    """Stop once the estimates are as precise as wanted, or if doubling the `work` so far is too costly.

    Once the checks pass, a run spends at most `for_precision` budgets on reaching `wanted_ess`. `earlier` is
    the shortfall of the round before the last.
    """
    if all(check.passes(wanted_ess) for check in checks):
        return True
    if all(check.passes() for check in checks):
        return 2 * work > for_precision * BUDGET
    if 2 * work <= BUDGET:
        return False
    now, room = shortfall(checks), _MOST_BUDGETS * BUDGET / work
    is_improving = now <= _IMPROVEMENT * earlier or now <= _WITHIN_REACH
    return not (is_improving and room >= 2 and now <= _WITHIN_REACH * room)
