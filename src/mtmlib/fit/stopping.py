"""Decide whether a run of no set length stops, or doubles."""

from mtmlib.fit.diagnostics import Check
from mtmlib.fit.work import BUDGET


def should_stop(checks: list[Check], wanted_ess: float, work: float) -> bool:
    """Stop once the estimates are as precise as wanted, or if doubling the `work` so far is too costly."""
    if all(check.passes(wanted_ess) for check in checks):
        return True
    # Once the checks pass, spend at most a third of the budget on more precision.
    return 2 * work > (BUDGET / 3 if all(check.passes() for check in checks) else BUDGET)
