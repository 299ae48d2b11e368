"""The paper's bounds and examples, on spaces small enough to enumerate (sections 2.3 and 3.1, appendix A)."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from mtmlib.study.experiments.base import Study
from mtmlib.study.experiments.base.grid import Trials
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.analysis.tables import ResultTable, plain_table
lazy from mtmlib.study.plots import theory
lazy from mtmlib.study.plots.style import Plot
lazy from mtmlib.theory import examples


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
        for name, frame in examples.tables(self.trials, self.weights, results.seed).items():
            yield plain_table(name, examples.CAPTIONS[name], frame)

    def figures(self, results: Results) -> Iterator[Plot]:
        for name, (figure, caption) in theory.figures(results.tables()).items():
            yield Plot(name, figure, caption)


STUDY = TheoryStudy
