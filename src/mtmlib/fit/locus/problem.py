"""A locus as a regression: its design from summary statistics, and its effects in the study's units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.locus.data import LocusData
from mtmlib.fit.messages import counted, printable
from mtmlib.fit.output.archives import digest
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates, NamedArrays
from mtmlib.fit.selection.copies import find_copies
from mtmlib.fit.selection.credible_sets import SetCriteria
from mtmlib.fit.selection.estimates import Averages, Components
from mtmlib.fit.selection.priors import Prior, prior_weights
from mtmlib.fit.selection.problem import SelectionProblem
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.design import Design
from mtmlib.models.bvs.ld_design import LDDesign
from mtmlib.models.bvs.least_squares.conditionals import fitted_batches

_SHOWN = ["variable", "chromosome", "position", "counted_allele", "other_allele", "z"]


class LocusProblem(SelectionProblem):
    def __init__(self, data: LocusData, prior: Prior, criteria: SetCriteria) -> None:
        self._data, names = data, data.variants["variable"].to_numpy(object)
        design = data.design
        # With LD from other people, nothing else keeps a model smaller than the design's rows.
        prior = prior._replace(max_size=min(prior.max_size, design.degrees - 1))
        model = VariableSelection(design, None, **prior.arguments(data.n))
        if prior.weights is not None:
            model = model.with_prior_weights(_weights(prior.weights, data.record))
        super().__init__(model, names, find_copies(design.gram, model.penalties), prior, criteria)
        self.digest = digest(
            design.gram.T, design.correlations, self.units(), model.penalties - model.penalty, names.tolist()
        )
        self.settings = {
            "n": data.n,
            "panel_size": data.panel_size,
            "ld_error": data.errors.ld,
            "ridge": data.ridge,
            "absolute_error": data.errors.absolute,
            "relative_error": data.errors.relative,
        } | self.settings
        self.sizes = {"people": data.n, "variants": model.p}

    def described_candidates(self) -> str:
        return counted(self.model.p, "variant")

    def measured_design(self) -> Design:
        return LDDesign(self._data.ld, self._data.design.correlations, self._data.n - 1)

    def averages(self, included: Any, draws: Draws) -> Averages:
        averages, design = super().averages(included, draws), self._data.design
        if not design.is_overdispersed:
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
        return self._data.units * self._data.design.response_length / self._data.design.lengths

    def equation(
        self, averages: Averages, included: Any, shares: Floats
    ) -> tuple[dict[str, pd.DataFrame], NamedArrays]:
        record, tables = self._data.record, {}
        if len(noted := record[record["note"] != ""]):
            noted = noted.sort_values("z", key=abs, ascending=False, kind="stable")
            tables["matching"] = noted.sort_values("used", kind="stable").reset_index(drop=True)
        return tables | {"variants": self._data.variants.filter(_SHOWN).reset_index(drop=True)}, {}

    def figure_arrays(self, estimates: Estimates) -> NamedArrays:
        variants, record = self._data.variants, self._data.record
        places, axis = _places(record)
        dropped = record.assign(place=places).loc[~record["used"], ["place", "z"]].dropna()
        return {
            "places": places[variants.index].to_numpy(float),
            "r2": self._data.ld[np.abs(variants["z"].to_numpy()).argmax()] ** 2,
            "dropped": dropped.to_numpy(float),
            "axis": np.array(axis),
        }


def _places(record: pd.DataFrame) -> tuple[pd.Series, str]:
    """Return where each variant is drawn, and the name of that axis."""
    if "position" in record:
        used = record[record["used"]]
        if used["chromosome"].nunique() == 1 and (used["position"] > 0).all():
            chromosome = used["chromosome"].iloc[0]
            positions = record["position"].where(
                (record["chromosome"] == chromosome) & (record["position"] > 0)
            )
            return positions / 1e6, f"position on chromosome {printable(str(chromosome))[:28]} (Mb)"
    return pd.Series(np.arange(1, len(record) + 1), record.index), "variant, in the order of the statistics"


def _weights(given: Any, record: pd.DataFrame) -> Floats:
    """Return the prior weights of the variants that are fitted. A bare list has the dropped ones' too."""
    names, is_used = record["variable"].to_numpy(object), record["used"].to_numpy(bool)
    if isinstance(given, list | tuple | np.ndarray) and np.shape(given) == names.shape:
        given = pd.Series(given, names)[is_used]
    return prior_weights(given, names[is_used])
