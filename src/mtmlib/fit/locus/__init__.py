"""Fine-mapping of one locus, from summary statistics and LD."""

from __future__ import annotations

from typing import Any

from mtmlib.errors import InputError, whole_number
from mtmlib.fit import regression
from mtmlib.fit.options import File, Locus, Names, Scale
from mtmlib.fit.registry import Outputs
lazy from mtmlib.fit.locus.data import FEWEST_PEOPLE, locus_data, sample_size
lazy from mtmlib.fit.locus.problem import LocusProblem
lazy from mtmlib.fit.output.result import Fit
lazy from mtmlib.fit.pipeline import run_fit
lazy from mtmlib.fit.selection.credible_sets import SetCriteria
lazy from mtmlib.fit.selection.priors import Prior
lazy from mtmlib.io.genotypes.regions import parse_region
lazy from mtmlib.io.summaries.matching import read_locus
lazy from mtmlib.io.tables.selection import name_list

_MOST_PEOPLE = 10**9  # No study is this large, so such a number is a slip.

OUTPUTS = Outputs(
    title="Fine-mapping",
    tables={
        "inclusion": (
            "Inclusion probabilities",
            "pip is the probability that a variant has an effect of its own, and pip_se its Monte Carlo "
            "error. The coefficient is averaged over models, as zero where the variant is left out; lower "
            "and upper are the ends of its 95% credible interval. It is in the units of the study's effects "
            "if their standard errors were given, and else standardised. Every probability assumes that "
            "each causal variant is among those listed, and acts additively.",
        ),
        "credible_sets": regression.OUTPUTS.tables["credible_sets"],
        "priors": regression.OUTPUTS.tables["priors"],
        "sensitivity": regression.OUTPUTS.tables["sensitivity"],
        "models": regression.OUTPUTS.tables["models"],
        "matching": (
            "Variants that were dropped, flipped or in doubt",
            "Every z and coefficient is for the allele that the statistics count, whichever the panel does.",
        ),
        "bayes_factors": None,
        "variants": None,
    },
    variable=regression.OUTPUTS.variable,
    figure="mtmlib.fit.locus.figure:locus_figure",
)


def fit_locus(
    stats: File,
    ld: File,
    *,
    n: int | None = None,
    panel_size: int | None = None,
    region: Locus = None,
    exclude: Names = (),
    g: Scale = "auto",
    kappa: float = 1.0,
    max_size: int = 100,
    prior_weights: File = None,
    trait: str | None = None,
    model_prior: str = "bernoulli",
    coverage: float = 0.95,
    min_correlation: float = 0.5,
    **options: Any,
) -> Fit:
    """Find the causal variants of a locus from summary statistics.

    Parameters
    ----------
    stats
        A table of each variant's name and z-score, or its effect and standard error, such as PLINK 2,
        regenie or the GWAS Catalog gives. In Python, also a data frame or a vector of z-scores.
    ld
        The variants' correlations, as a square matrix (text, .npy or .npz), or the .bed file of a PLINK
        panel. In Python, also a data frame or an array.
    n
        The number of people in the study. By default it is the median of the statistics' own column.
    panel_size
        The number of people that the LD is from, if they are not the study's, so that its noise is allowed
        for; 0 says that they are. A PLINK panel gives its own size. Otherwise the noise is estimated.
    region
        The part of the genome to fit, such as 1:46000000-49000000.
    exclude
        Variants to leave out.
    g
        The scale of the g-prior on the effects. With auto, it is estimated from the data.
    kappa
        Each of the p variants has prior odds of p^-kappa, so a larger value favours smaller models.
    max_size
        The most variants that a model may hold.
    prior_weights
        A table of each variant's name and weight, by which its prior odds are multiplied. It may be the
        statistics' own file, if that has a column weight or SNPVAR. In Python, also a mapping or a series.
    trait
        The gene or trait to fit, if the statistics hold several.
    model_prior
        bernoulli, under which each variant is in the model independently, at the odds that kappa sets; or
        beta-binomial, under which all sizes of model up to max_size are equally likely.
    coverage
        The probability with which a credible set holds a causal variant.
    min_correlation
        The least absolute correlation between two variants of a credible set.
    **options
        The options of every fit: `seed`, `chains`, `iterations`, `sampler`, `weight`, `trials`, `backend`,
        `out` (a folder to write), `resume`, `overwrite` and `quiet`. `mtm fit locus --help` and
        docs/fitting.md describe them.

    Returns
    -------
    Fit
        Its `table` has each variant's posterior inclusion probability and averaged effect, and its `tables`
        have the credible sets.

    Examples
    --------
    >>> stats = {"variable": ["rs1", "rs2", "rs3"], "z": [6.4, 8.0, 0.3]}
    >>> ld = [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]
    >>> fit_locus(stats, ld, n=5000, quiet=True).table["variable"][0]
    'rs2'
    """
    if ld is None:
        raise InputError("A locus needs its LD. Give a matrix or a PLINK panel as --ld.")
    if n is not None:
        n = whole_number("n", _as_count(n), FEWEST_PEOPLE, _MOST_PEOPLE)
    if panel_size not in (None, 0):
        panel_size = whole_number("panel_size", _as_count(panel_size), FEWEST_PEOPLE, _MOST_PEOPLE)
    trait = None if trait is None else str(trait)
    prior = Prior.checked("auto" if g is None else g, kappa, max_size, prior_weights, model_prior)
    criteria = SetCriteria.checked(coverage, min_correlation)
    stretch = None if region is None else parse_region(region)

    def pose() -> LocusProblem:
        locus = read_locus(stats, ld, stretch, name_list(exclude), trait, n)
        weighted = prior._replace(weights=locus.own_weights(stats, prior_weights))
        data = locus_data(locus, sample_size(locus.variants, n), panel_size)
        problem = LocusProblem(data, weighted, criteria)
        problem.settings |= {"trait": trait} if trait else {}
        problem.settings |= {"region": str(stretch)} if stretch else {}
        return problem

    return run_fit("locus", pose, [stats, ld, prior_weights], options)


def _as_count(value: Any) -> Any:
    """A number of people is often a float, such as 5e4 or the median of a column."""
    return round(value) if isinstance(value, float) and abs(value) < 2 * _MOST_PEOPLE else value
