"""A linear regression on a user's data: its model, and its coefficients in the user's names and units."""

import logging

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.regression.copies import find_copies
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.selection import SelectionProblem
from mtmlib.io.labels import list_columns
from mtmlib.io.tables.selection import standardise
from mtmlib.models.bvs import VariableSelection

log = logging.getLogger(__name__)


class RegressionProblem(SelectionProblem):
    def __init__(self, data: Data, g: float | None, kappa: float, max_size: int) -> None:
        rows, p = data.candidates.values.shape
        response, self._centre, self._deviation = standardise(data.response)
        fixed = np.column_stack([np.ones(rows), data.covariates.values])
        self.model = VariableSelection(
            data.candidates.values, response, g=g or rows, kappa=kappa, max_size=max_size, covariates=fixed
        )
        self._names = data.candidates.terms["term"].to_numpy(object)
        self._check_design(rows, fixed.shape[1])
        copies = find_copies(self.model.design.columns, self.model.penalties)
        super().__init__(self.model, self._names, copies, data.name)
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

    def in_units(self, coefficients: Floats) -> tuple[Floats, dict[str, pd.DataFrame]]:
        design = self.model.design
        slopes = coefficients * design.response_length / np.where(design.lengths > 0, design.lengths, np.inf)
        tables = {"terms": self._terms(slopes)}
        if self._data.variants is not None:
            tables["variants"] = self._data.variants
        return slopes * self._deviation / self._data.candidates.terms["unit"].to_numpy(), tables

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
