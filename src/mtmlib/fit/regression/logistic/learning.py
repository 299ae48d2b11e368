"""Learn a logistic regression's proposal as a linear one's is learnt, with its own scores and costs."""

from typing import Any

from mtmlib.backends.arrays import Floats
from mtmlib.fit.regression.archive import ModelArchive
from mtmlib.fit.regression.learning import ProposalLearner
from mtmlib.fit.regression.logistic.estimates import approximate_inclusion
from mtmlib.fit.regression.logistic.work import move_costs
from mtmlib.fit.work import Costs
from mtmlib.models.base import State
from mtmlib.models.logistic.model import LogisticSelection


class LogisticLearner(ProposalLearner):
    _model: LogisticSelection

    def __init__(self, *arguments: Any, approximate: bool) -> None:
        """`approximate` says whether the sampler weighs its trials by the cheap score."""
        super().__init__(*arguments)
        self._approximate = approximate

    def conditional_inclusion(self, archive: ModelArchive) -> Floats:
        return approximate_inclusion(self._model, archive.included, archive.frequencies)

    def move_costs(self, size: float) -> tuple[Costs, float]:
        single = move_costs(self._model, size, self._approximate)
        # Many jumps are rejected unscored, or reach a model whose fit was kept.
        return single, single.trial / 2

    def costs(self, model: Any, state: State) -> Costs:
        single, jump = self.move_costs(int(state.sum()) + 1)
        return single._replace(trial=single.trial + model.jumps.share * (jump - single.trial))
