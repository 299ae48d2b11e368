"""The paper's bounds and examples, on spaces small enough to enumerate (sections 2.3 and 3.1, appendix A)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from mtmlib.study.experiments.base import Study
from mtmlib.study.experiments.base.grid import Trials
from mtmlib.study.experiments.base.study import Name

if TYPE_CHECKING:
    from mtmlib.study.analysis.results import Results
    from mtmlib.study.analysis.tables import ResultTable
    from mtmlib.study.plots.style import Plot


class TheoryStudy(Study):
    """This study runs no chains, and reads only `weights` and `trials` of its grid."""

    settings: dict[Name, None] = Field({})
    trials: Annotated[Trials, Field(min_length=1)] = Field([1, 2, 4])

    title = "Theory"
    metrics = ()
    about = (
        "Exact transition kernels and mixing times on small spaces, beside the paper's bounds and examples "
        "(sections 2.3 and 3.1, appendix A)."
    )

    def tables(self, results: Results) -> Iterator[ResultTable]:
        from mtmlib.study.analysis.tables import plain_table
        from mtmlib.theory import examples

        for name, frame in examples.tables(self.trials, self.weights, results.seed).items():
            yield plain_table(name, examples.CAPTIONS[name], frame)

    def figures(self, results: Results) -> Iterator[Plot]:
        from mtmlib.study.plots import theory
        from mtmlib.study.plots.style import Plot

        for name, (figure, caption) in theory.figures(results.tables()).items():
            yield Plot(name, figure, caption)


STUDY = TheoryStudy
