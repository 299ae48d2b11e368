"""A locus as a regression: its design from summary statistics, and its effects in the study's units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws
from mtmlib.fit.locus.data import LocusData, copies_in
from mtmlib.fit.messages import counted
from mtmlib.fit.problem import Estimates, NamedArrays
from mtmlib.fit.regression.estimates import Averages, Components
from mtmlib.fit.regression.priors import Prior, prior_weights
from mtmlib.fit.regression.selection import SelectionProblem
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.conditionals import fitted_batches
from mtmlib.models.bvs.design import Design
from mtmlib.models.bvs.ld_design import LDDesign, PanelDesign

_SHOWN = ["variable", "chromosome", "position", "counted_allele", "other_allele", "z"]


class LocusProblem(SelectionProblem):
    def __init__(self, data: LocusData, prior: Prior) -> None:
        self._data, names = data, data.variants["variable"].to_numpy(object)
        design = _design(data)
        # With a ridge no model is collinear, so nothing else keeps a model smaller than the sample.
        prior = prior._replace(max_size=min(prior.max_size, design.degrees - 1))
        model = VariableSelection(design, None, **prior.arguments(data.n))
        if prior.weights is not None:
            model = model.with_prior_weights(_weights(prior.weights, data.record))
        super().__init__(model, names, copies_in(data.ld, data.correlations, model.penalties), "the trait")
        if prior.g == "auto":
            self.choose_g()
        self.digest = digest(
            design.gram, design.correlations, self.units(), model.penalties - model.penalty, names.tolist()
        )
        self.settings = {
            "n": data.n,
            "panel_size": data.people,
            "ridge": data.ridge,
            "g": self.model.g,
            "kappa": prior.kappa,
            "max_size": model.max_size,
        }
        self.sizes = {"people": data.n, "variants": model.p}

    def described_candidates(self) -> str:
        return counted(self.model.p, "variant")

    def measured_design(self) -> Design:
        return LDDesign(self._data.ld, self._data.correlations, self._data.n - 1)

    def averages(self, included: Any, draws: Draws) -> Averages:
        averages, design = super().averages(included, draws), self.model.design
        if not isinstance(design, PanelDesign):
            return averages
        means, scales, shrinkage = included.copy(), included.copy(), self.model.g / (1 + self.model.g)
        for some, fits, _ in fitted_batches(self._merged, included, np.empty(0, np.int64)):
            entries = included.indptr[some, None] + np.arange(fits.size)
            effects, variances = design.effects(fits.coefficients, fits.inflation, fits.rss[:, None])
            means.data[entries], scales.data[entries] = shrinkage * effects, np.sqrt(shrinkage * variances)
        return averages._replace(
            coefficients=draws.shares @ means, components=Components(means, scales, math.inf)
        )

    def units(self) -> Floats:
        """An effect is r sd(trait) / sd(variant). Without standard errors, that ratio is taken to be 1."""
        design, variants = self.model.design, self._data.variants
        standardised = design.response_length / design.lengths
        if "error" not in variants or variants["error"].isna().all():
            return standardised
        errors = variants["error"].to_numpy()
        return standardised * errors * np.hypot(variants["z"].to_numpy(), math.sqrt(self._data.n - 2))

    def equation(
        self, coefficients: Floats, included: Any, shares: Floats
    ) -> tuple[dict[str, pd.DataFrame], NamedArrays]:
        record, tables = self._data.record, {}
        if len(noted := record[record["note"] != ""]):
            noted = noted.sort_values("z", key=abs, ascending=False, kind="stable")
            tables["matching"] = noted.sort_values("used", kind="stable").reset_index(drop=True)
        return tables | {"variants": self._data.variants.filter(_SHOWN).reset_index(drop=True)}, {}

    def figure(self, estimates: Estimates) -> tuple[object, str]:
        from mtmlib.fit.locus.figure import locus_figure

        return locus_figure(estimates.tables, self._data)


def _design(data: LocusData) -> LDDesign:
    if not data.ridge:
        return LDDesign(data.ld, data.correlations, data.n - 1)
    # Copies stay copies, since the same z shows that they are alike in the study too.
    first = copies_in(data.ld, data.correlations, np.zeros(len(data.ld))).first
    ld = np.where(first[:, None] == first, data.ld, (1 - data.ridge) * data.ld)
    if data.people:
        return PanelDesign(ld, data.correlations, data.n, data.people, np.unique(first))
    return LDDesign(ld, data.correlations, data.n - 1)


def _weights(given: Any, record: pd.DataFrame) -> Floats:
    """Return the prior weights of the variants that are fitted. A bare list has the dropped ones' too."""
    names, is_used = record["variable"].to_numpy(object), record["used"].to_numpy(bool)
    if isinstance(given, list | tuple | np.ndarray) and np.shape(given) == names.shape:
        given = pd.Series(given, names)[is_used]
    return prior_weights(given, names[is_used])
