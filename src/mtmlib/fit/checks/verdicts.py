"""What the checks of a model return."""

from typing import NamedTuple

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.residuals import RowResiduals

LEVEL = 0.002
"""The rate at which one check fails on data that suit the model. A regression has up to nine of them."""
_FEWEST_DEGREES = 10  # With fewer residual degrees of freedom, no check could fail.


class Verdict(NamedTuple):
    name: str
    passed: bool | None
    """None if the check could not be made, or if another that failed may explain what it saw."""
    seen: str
    advice: str = ""
    """What to do. Only a check that failed has any."""

    @classmethod
    def of(cls, name: str, has_failed: bool, seen: str, advice: str) -> Verdict:
        return cls(name, not has_failed, seen, advice if has_failed else "")

    def deferred_to(self, cause: Verdict) -> Verdict:
        """Withhold the advice of a failure that may follow from another, and so could mislead."""
        if self.passed is not False:
            return self
        return Verdict(self.name, None, f"{self.seen} The failed check of {cause.name} may explain that.")


class ModelChecks(NamedTuple):
    verdicts: list[Verdict]
    residuals: Floats
    """In standard deviations, for the report's plot. They are normal if the model suits the data."""
    against: dict[str, Floats]
    """What to plot them against, by the axis's label."""


def too_little_noise(residuals: RowResiduals) -> Verdict | None:
    """Say why no check can be made, if none can. A linear model's response must have unit variance."""
    if residuals.degrees < _FEWEST_DEGREES:
        return Verdict("residuals", None, "There are too few rows to check the model.")
    if residuals.values.std() < 1e-6:
        return Verdict("residuals", None, "The model fits exactly, so there are no residuals to check.")
    return None
