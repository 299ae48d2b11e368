"""Variable selection on a user's table or genotypes."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Annotated, Any

from mtmlib.errors import one_of
from mtmlib.fit.options import Codes, Column, File, Flag, Locus, Names, Scale, Transform
from mtmlib.fit.registry import Outputs
lazy from mtmlib.fit.output.result import Fit
lazy from mtmlib.fit.pipeline import run_fit
lazy from mtmlib.fit.regression.data import read_data
lazy from mtmlib.fit.regression.family import BlockedFamily
lazy from mtmlib.fit.regression.problem import RegressionProblem
lazy from mtmlib.fit.regression.remedies import Remedies
lazy from mtmlib.fit.regression.response import coded_response
lazy from mtmlib.fit.selection.credible_sets import SetCriteria
lazy from mtmlib.fit.selection.priors import Prior
lazy from mtmlib.io.genotypes.regions import parse_region
lazy from mtmlib.io.tables.missing import code_list
lazy from mtmlib.io.tables.selection import name_list

FAMILIES = {
    "gaussian": "mtmlib.fit.regression.family:GaussianFamily",
    "binomial": "mtmlib.fit.regression.logistic.family:BinomialFamily",
}
"""The import path of each family."""
FamilyName = Annotated[str | None, Flag(str, "|".join(FAMILIES))]
Kinship = Annotated[Any, Flag(str, "FILE|auto")]

OUTPUTS = Outputs(
    title="Variable selection",
    tables={
        "inclusion": (
            "Inclusion probabilities",
            "pip is the probability that a variable is in the model, and pip_se its Monte Carlo error. "
            "The coefficient, in the data's units, is averaged over models, as zero where it is left out; "
            "lower and upper are the ends of its 95% credible interval.",
        ),
        "credible_sets": (
            "Credible sets",
            "At least one variable of a set is in the model with the probability called its coverage. "
            "The variables of a set are correlated, so the data may not say which.",
        ),
        "factors": ("Factors", "pip is the probability that any indicator of a factor is in the model."),
        "priors": (
            "The prior",
            "The expected number of variables in the model, before and after the data, under this fit's "
            "prior and under others. A smaller kappa favours larger models.",
        ),
        "sensitivity": (
            "Inclusion probabilities under other priors",
            "The other priors' columns come from shorter chains with the same g, and are good to about 0.1. "
            "A cell is blank where those chains did not settle it: fit again with that --kappa.",
        ),
        "models": ("Best models", "In a linear fit, a variable stands for any of its exact copies."),
        "terms": None,
        "bayes_factors": None,
        "variants": None,
    },
    variable=("included", "variable"),
    figure="mtmlib.fit.selection.figure:inclusion_figure",
    predict="mtmlib.fit.regression.prediction:predict",
)


def fit_regression(
    data: File,
    response: Column = None,
    *,
    family: FamilyName = None,
    event: Annotated[Any, Flag(str, "VALUE")] = None,
    phenotypes: File = None,
    region: Locus = None,
    covariates: Names = (),
    exclude: Names = (),
    missing: Codes = (),
    kinship: Kinship = None,
    groups: Column = None,
    serial: bool = False,
    transform: Transform = None,
    g: Scale = None,
    kappa: float = 1.0,
    max_size: int = 100,
    prior_weights: File = None,
    model_prior: str = "bernoulli",
    coverage: float = 0.95,
    min_correlation: float = 0.5,
    **options: Any,
) -> Fit:
    """Find which variables explain a response.

    Parameters
    ----------
    data
        A table (CSV, TSV, gzip, Parquet or xlsx), or the .bed file of a PLINK set. In Python, also a data
        frame or a matrix.
    response
        The column to explain. In Python, also its values.
    family
        gaussian for a linear regression, or binomial for a logistic one. By default a response of two text
        values is binomial, and one of numbers is gaussian.
    event
        The value of a binary response that counts as 1. It makes binomial the default family. By default it
        is the larger number, or a word such as yes or case, or else the later in the alphabet.
    phenotypes
        With a .bed file: a table of sample IDs, the response and any covariates.
    region
        With a .bed file: fit only the variants from FROM to TO, both included, or those of one chromosome.
    covariates
        Columns that are in every model, as the intercept is.
    exclude
        Columns or variants to leave out.
    missing
        Further codes for a missing value, such as -999. One written as age=99 holds in that column alone.
    kinship
        Allow for related individuals, by a matrix from GEMMA, PLINK or GCTA. With auto, it is computed from
        the genotypes, off the chromosome of any region. In Python, also a matrix or a data frame.
    groups
        A column, such as a patient's ID, for each of whose values there is a random intercept.
    serial
        The rows are in time order, within any groups, and their noise is autoregressive of order 1.
    transform
        Fit the response's rank-normal scores, or its logarithm.
    g
        The scale of the g-prior on the coefficients. By default it is the number of rows. With auto, it is
        estimated from the data, which suits large studies.
    kappa
        Each of the p candidates has prior odds of p^-kappa, so a larger value favours smaller models.
    max_size
        The most candidates that a model may hold.
    prior_weights
        A table with the columns variable and weight. A candidate's prior odds are multiplied by its weight
        over the mean weight. In Python, also a mapping, a series, or a number for each candidate.
    model_prior
        bernoulli, under which each candidate is in the model independently, at the odds that kappa sets; or
        beta-binomial, under which all sizes of model up to max_size are equally likely.
    coverage
        The probability with which a credible set holds a variable of the model.
    min_correlation
        The least absolute correlation between two variables of a credible set.
    **options
        The options of every fit: `seed`, `chains`, `iterations`, `sampler`, `weight`, `trials`, `backend`,
        `out` (a folder to write), `resume`, `overwrite` and `quiet`. `mtm fit regression --help` and
        docs/fitting.md describe them.

    Returns
    -------
    Fit
        Its `table` has each variable's posterior inclusion probability and averaged coefficient.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> fit = fit_regression(x[:, :4], 3 * x[:, 2] + x[:, 4], quiet=True)
    >>> fit.table["variable"][0]
    'x2'
    """
    if family is not None:
        one_of("family", family, tuple(FAMILIES))
    prior = Prior.checked(g, kappa, max_size, prior_weights, model_prior)
    remedies = Remedies(kinship, groups, serial, transform).checked()
    codes = code_list(missing)
    criteria = SetCriteria.checked(coverage, min_correlation)
    stretch = None if region is None else parse_region(region)

    def pose() -> RegressionProblem:
        read = read_data(
            data, response, phenotypes, name_list(covariates), name_list(exclude), codes, stretch, groups
        )
        coded = coded_response(read.name, read.response, family, event)
        if coded.family == "binomial":
            remedies.refuse_for_binomial()
        if read.candidates.are_stored:
            remedies.refuse_for_blocks(coded.family, *read.candidates.values.shape)
        kind = BlockedFamily if read.candidates.are_stored else resolve_name(FAMILIES[coded.family])
        problem = RegressionProblem(read._replace(response=coded.values), prior, criteria, kind, remedies)
        problem.settings |= {"family": coded.family} | ({} if coded.event is None else {"event": coded.event})
        problem.settings |= {"region": str(stretch)} if stretch else {}
        # New rows are read as these were, so the result keeps what `predict` needs for that.
        problem.settings |= {"missing": codes} if codes else {}
        problem.sizes |= {"columns": read.unnamed_columns} if read.unnamed_columns else {}
        return problem

    return run_fit(
        "regression",
        pose,
        [data, phenotypes, prior_weights, None if remedies.computes_kinship else kinship],
        options,
    )
