"""A user's regression: its model, starts and checks, and its tables in the user's names and units."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws
from mtmlib.fit.messages import counted
from mtmlib.fit.problem import Estimates, FitProblem, affordable_draws
from mtmlib.fit.regression.credible_sets import credible_sets
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.estimates import average, find_copies
from mtmlib.fit.regression.starts import select_forward
from mtmlib.fit.work import Costs
from mtmlib.io.labels import examples, list_columns
from mtmlib.io.tables.selection import standardise
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection

log = logging.getLogger(__name__)

_BEST_MODELS = 20
_MONITORED = 40


class RegressionProblem(FitProblem):
    advice = (
        "Chains stick among correlated columns: --sampler tempered+swaps may help them move, and a larger "
        "--kappa or fewer such columns makes the posterior simpler."
    )

    def __init__(self, data: Data, g: float | None, kappa: float, max_size: int) -> None:
        rows, p = data.candidates.values.shape
        response, self._centre, self._deviation = standardise(data.response)
        fixed = np.column_stack([np.ones(rows), data.covariates.values])
        self.model: VariableSelection = VariableSelection(
            data.candidates.values, response, g=g or rows, kappa=kappa, max_size=max_size, covariates=fixed
        )
        self._names = data.candidates.terms["term"].to_numpy(object)
        self._copies = find_copies(self.model.design.columns)
        self._check_design(rows, fixed.shape[1])
        self.digest = digest(
            data.candidates.values,
            data.response,
            fixed,
            self._names.tolist(),
            list(data.covariates.terms["term"]),
        )

        # What the covariates' coefficients need of the candidates, which can then be let go.
        solver = np.vstack([np.linalg.pinv(fixed, 1e-10), np.full(rows, 1 / rows)])
        blocks = np.array_split(data.candidates.values, 1 + rows * p // 2**22, axis=1)
        *self._loadings, self._means = np.hstack([solver @ block for block in blocks])
        self._fixed_fit = solver[:-1] @ response
        self._data = data._replace(candidates=data.candidates._replace(values=np.empty(0)))

        self.settings = {
            "response": data.name,
            "covariates": data.covariates.terms["column"].unique().tolist(),
            "g": self.model.g,
            "kappa": float(kappa),
            "max_size": self.model.max_size,
        }
        self.sizes = {"rows": rows, "candidates": p}
        # Averaging takes this much work for each distinct state, and few columns make few of those.
        averaging = (150e3 + 60 * p + 5 * rows) * min(1, 2.0 ** min(p, 20) / 16_000)
        self.draws, self.state_bytes = affordable_draws(averaging, 1e9, 4000), 1 + p // 8
        self.wanted_ess = 1.5 * self.draws
        if rows * p > 10**8:
            self.most_threads = 4  # each running chain has its own cache of Gram rows

    def _check_design(self, rows: int, fixed: int) -> None:
        design = self.model.design
        if design.degrees < 2:
            raise InputError(f"{rows} rows are too few for an intercept and {fixed - 1} covariate term(s).")
        if rows - design.degrees < fixed:
            log.warning("The covariates are collinear. That leaves only their own coefficients undetermined.")
        if (explained := design.lengths == 0).all():
            raise InputError("The covariates explain every candidate entirely. Use fewer covariates.")
        if explained.any():
            log.info(f"The covariates explain, and so keep out, {list_columns(self._names[explained])}.")
        if (copies := np.flatnonzero(self._copies.first != np.arange(design.p))).size:
            copy, original = self._names[[copies[0], self._copies.first[copies[0]]]]
            log.info(
                f"{len(copies)} column(s) are copies of another, up to units, as {copy!r} is of "
                f"{original!r}. Copies share their probability and effect equally."
            )

    def default_sampler(self) -> str:
        return "mh+swaps"

    def costs(self, state: State, swaps: bool) -> Costs:
        p, size = self.model.p, int(state.sum()) + 1
        product = self.sizes["rows"] / 3 if self.model.design.gram is None else 0  # of two columns
        if swaps:
            drawing = 200 if p < 1000 else 450  # the proposal's tables leave the processor's cache
            trial = drawing + size * (5 + size / 4 + product / 2)
            return Costs(trial, move=200 + size * (20 + 4 * size))
        return Costs(trial=10, move=300 + p * (10 + size / 2 + product / 3))

    def start(self, random: np.random.Generator) -> State:
        return select_forward(self.model, random)

    def _included(self, draws: Draws) -> csc_array:
        """Return distinct states by variable, with each variable standing for all its copies."""
        members = [self._copies.first[draws.unpack(packed)] for packed in draws.distinct[0]]
        rows = np.repeat(np.arange(len(members)), [len(some) for some in members])
        return csc_array((np.ones(len(rows)), (rows, np.concatenate(members))), (len(members), self.model.p))

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        included, places = self._included(draws), draws.distinct[1]
        doubt = np.abs(draws.shares @ included - 0.5)
        doubtful = [at for at in np.argsort(doubt, kind="stable")[:_MONITORED] if doubt[at] < 0.45]
        return {"the model size": draws.count_bits()} | {
            f"the inclusion of {self._names[at]}": included[:, [at]].toarray().ravel()[places]
            for at in doubtful
        }

    def estimates(self, draws: Draws) -> Estimates:
        model, design = self.model, self.model.design
        pip, pip_se, scaled = average(model, draws, self._copies)
        slopes = scaled * design.response_length / np.where(design.lengths > 0, design.lengths, np.inf)
        coefficients = slopes * self._deviation / self._data.candidates.terms["unit"].to_numpy()
        inclusion = pd.DataFrame(
            {"variable": self._names, "pip": pip, "pip_se": pip_se, "coefficient": coefficients}
        )
        # Rounded, so that the order of equal probabilities is the columns' own.
        order = np.argsort(-pip.round(10), kind="stable")
        included = self._included(draws)
        tables = {
            "inclusion": inclusion.iloc[order].reset_index(drop=True),
            "credible_sets": self._credible_sets(included, draws.shares, pip),
            "models": self._best_models(included, draws.shares),
            "terms": self._terms(slopes),
        }
        if self._data.variants is not None:
            tables["variants"] = self._data.variants
        sizes = draws.count_bits()
        if model.max_size < model.p and (full := draws.weights[sizes == model.max_size].sum()) > 0.01:
            log.warning(f"{full:.0%} of the models are as large as --max-size {model.max_size} allows.")
        likely = self._names[order][pip[order] > 0.5]
        findings = (
            f"Of {counted(model.p, 'candidate')} for {self._data.name!r}, the inclusion probability is above "
            f"0.5 for {examples(likely, 8) or 'none'}. The average model holds "
            f"{(draws.weights * sizes).sum():.1f}. "
            f"The fit found {counted(tables['credible_sets']['set'].nunique(), 'credible set')}."
        )
        return Estimates(tables, draws, self._names.tolist(), findings)

    def _credible_sets(self, included: csc_array, shares: Floats, pip: Floats) -> pd.DataFrame:
        rows = []
        for number, found in enumerate(credible_sets(included, shares, self.model.design.columns), 1):
            members = np.flatnonzero(np.isin(self._copies.first, found.members))
            for at in members[np.argsort(-pip[members].round(10), kind="stable")]:
                rows.append((number, self._names[at], pip[at], found.probability, found.least_correlation))
        return pd.DataFrame(rows, columns=["set", "variable", "pip", "coverage", "min_correlation"])

    def _best_models(self, included: csc_array, shares: Floats) -> pd.DataFrame:
        by_model = included.tocsr()
        probabilities: dict[tuple[int, ...], float] = {}
        for members, share in zip(np.split(by_model.indices, by_model.indptr[1:-1]), shares, strict=True):
            key = tuple(sorted(members.tolist()))
            probabilities[key] = probabilities.get(key, 0.0) + share
        best = sorted(probabilities, key=lambda key: -probabilities[key])[:_BEST_MODELS]
        rows = [
            (probabilities[key], len(key), " + ".join(self._names[list(key)]) or "(none)") for key in best
        ]
        return pd.DataFrame(rows, columns=["probability", "size", "variables"])

    def _terms(self, slopes: Floats) -> pd.DataFrame:
        """Return the averaged equation: the intercept, the covariates, and the columns with an effect."""
        # Given the candidates' slopes, the covariates' posterior mean is the least-squares fit of the rest.
        fixed = self._fixed_fit - np.array(self._loadings) @ slopes
        intercept, parts = self._centre + self._deviation * fixed[0], []
        for role, columns, effects, means in (
            ("covariate", self._data.covariates, fixed[1:], 0.0),
            ("candidate", self._data.candidates, slopes, self._means),
        ):
            terms = columns.terms.assign(coefficient=effects * self._deviation / columns.terms["unit"])
            terms["mean"] = terms["offset"] + terms["unit"] * means
            intercept -= terms["coefficient"] @ terms["offset"]
            terms = pd.concat([terms, columns.baselines.assign(coefficient=0.0)]).assign(role=role)
            parts.append(terms[terms["column"].isin(terms.loc[terms["coefficient"] != 0, "column"])])
        constant = {"term": "(intercept)", "role": "intercept", "column": "", "level": "", "mean": 1.0}
        fields = ["term", "role", "column", "level", "coefficient", "mean"]
        records = [constant | {"coefficient": float(intercept)}]
        return pd.DataFrame(records + [row for part in parts for row in part.to_dict("records")])[fields]

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.regression.figure import inclusion_figure

        return inclusion_figure(estimates.tables)
