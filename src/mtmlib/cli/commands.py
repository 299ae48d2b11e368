"""The commands of `mtm`, each a thin layer over the Python function of the same name."""

import csv
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer, echo

import mtmlib
from mtmlib.errors import InputError
from mtmlib.project import ROOT
from mtmlib.samplers.registry import SAMPLERS, SWAPS

# Plain help: Rich's takes longer to import than all the rest.
_STYLE: dict[str, Any] = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
}
_SAMPLER_HELP = f"{', '.join(SAMPLERS)}; for a regression, may end in {SWAPS}. [default: by model]"
app = Typer(help="Bayesian model selection by multiple-try Metropolis.", add_completion=False, **_STYLE)
fit = Typer(help="Fit a model to your own data.", **_STYLE)
app.add_typer(fit, name="fit")

Table = Annotated[Path, Argument(metavar="TABLE", help="CSV, TSV, gzip, Parquet or xlsx.")]
TableOrBed = Annotated[Path, Argument(metavar="DATA", help="A table, or the .bed of a PLINK set.")]
Exclude = Annotated[list[str] | None, Option(metavar="A,B", help="Columns to leave out.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        echo(version("mtm-study"))
        raise Exit


@app.callback()
def _mtm(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _fit(
    command: Callable[..., Any],
    *,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write. [default: mtm-MODEL]")] = None,
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 0,
    chains: Annotated[int, Option(help="Chains, each from its own start.")] = 4,
    iterations: Annotated[
        int | None, Option(help="For each chain; half are warm-up. [default: doubled until the chains agree]")
    ] = None,
    sampler: Annotated[str | None, Option(metavar="NAME", help=_SAMPLER_HELP)] = None,
    weight: Annotated[
        str | None, Option(metavar="NAME", help="sqrt, min, max, barker, plus_one or ord.")
    ] = None,
    trials: Annotated[int | None, Option(help="N, the trials an iteration. [default: Algorithm 2]")] = None,
    backend: Annotated[str, Option(metavar="NAME", help="auto, numba, numpy or cupy.")] = "auto",
    resume: Annotated[bool, Option("--resume", help="Go on with an interrupted run.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier result.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress or notes, only warnings.")] = False,
    **own: Any,
) -> None:
    out = out or Path(f"mtm-{command.__name__}")
    result = command(
        **own,
        out=out,
        seed=seed,
        chains=chains,
        iterations=iterations,
        sampler=sampler,
        weight=weight,
        trials=trials,
        backend=backend,
        resume=resume,
        overwrite=overwrite,
        quiet=quiet,
    )
    echo(f"{result}\nReport: {out / 'report.html'}")


def _fit_command(command: Callable[..., Any]) -> Callable[..., Any]:
    """Register a model's command, with the options of `_fit` after its own."""

    def run(**arguments: Any) -> None:
        _fit(command, **arguments)

    own = list(inspect.signature(command).parameters.values())[:-1]
    shared = list(inspect.signature(_fit).parameters.values())[1:-1]
    run.__dict__["__signature__"] = inspect.Signature([*own, *shared])
    return fit.command(command.__name__, help=command.__doc__)(run)


def _names(lists: list[str] | None) -> list[str]:
    """Split at commas. A name that holds one goes in double quotes, as in a CSV file."""
    return [name.strip() for text in lists or [] for name in next(csv.reader([text]), []) if name.strip()]


@_fit_command
def regression(
    data: TableOrBed,
    response: Annotated[str | None, Option(metavar="COLUMN", help="What to explain.")] = None,
    phenotypes: Annotated[
        Path | None, Option(metavar="TABLE", help="With a .bed: sample IDs, response and covariates.")
    ] = None,
    covariates: Annotated[list[str] | None, Option(metavar="A,B", help="Columns in every model.")] = None,
    exclude: Exclude = None,
    g: Annotated[float | None, Option("--g", help="The g-prior's g. [default: the number of rows]")] = None,
    kappa: Annotated[float, Option(help="A variable has prior odds p^-kappa.")] = 1.0,
    max_size: Annotated[int, Option(help="The most variables in a model.")] = 100,
    **options: Any,
) -> Any:
    """Find which variables explain a response."""
    return mtmlib.fit_regression(
        data,
        response,
        phenotypes=phenotypes,
        covariates=_names(covariates),
        exclude=_names(exclude),
        g=g,
        kappa=kappa,
        max_size=max_size,
        **options,
    )


@_fit_command
def network(
    edges: Annotated[Path, Argument(metavar="EDGES", help="An edge list, or GML.")],
    blocks: Annotated[int, Option(metavar="K", help="The number of blocks.")],
    degree_corrected: Annotated[
        bool, Option("--degree-corrected", help="Let degrees vary within a block, as they do with hubs.")
    ] = False,
    **options: Any,
) -> Any:
    """Group a network's nodes into blocks."""
    return mtmlib.fit_network(edges, blocks, degree_corrected=degree_corrected, **options)


@_fit_command
def spatial(
    table: Table,
    x: Annotated[str, Option("--x", metavar="COLUMN", help="The first coordinate, or longitude.")],
    y: Annotated[str, Option("--y", metavar="COLUMN", help="The second coordinate, or latitude.")],
    response: Annotated[str, Option(metavar="COLUMN", help="What was measured.")],
    coordinates: Annotated[
        str, Option(metavar="KIND", help="degrees, planar (one unit for both), scaled or auto.")
    ] = "auto",
    **options: Any,
) -> Any:
    """Divide locations into regions of constant mean."""
    return mtmlib.fit_spatial(table, x, y, response, coordinates=coordinates, **options)


@_fit_command
def dag(table: Table, exclude: Exclude = None, **options: Any) -> Any:
    """Learn a directed acyclic graph among the columns."""
    return mtmlib.fit_dag(table, exclude=_names(exclude), **options)


@app.command()
def predict(
    result: Annotated[Path, Argument(metavar="DIR", help="The folder of a regression fit.")],
    data: TableOrBed,
    phenotypes: Annotated[
        Path | None, Option(metavar="TABLE", help="With a .bed: sample IDs and covariates.")
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="Where to write.")] = Path("predictions.csv"),
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier file.")] = False,
) -> None:
    """Predict the response of new rows from a regression fit."""
    from mtmlib.fit.messages import Messages
    from mtmlib.io.text import write_csv

    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or add --overwrite to replace it.")
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in (data, phenotypes)):
        raise InputError(f"{out} is also an input. Choose another --out.")
    with Messages(quiet=False).listening():
        predictions = mtmlib.load_fit(result).predict(data, phenotypes=phenotypes)
    write_csv(predictions.reset_index(), out)
    echo(f"Wrote {len(predictions):,} predictions to {out}.")


@app.command()
def examples(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder.")] = Path("examples"),
) -> None:
    """Copy the example data, with their credits, into a new folder."""
    if folder.exists():
        raise InputError(f"{folder} exists. Name a new folder.")
    folder.mkdir(parents=True)
    for example in sorted((ROOT / "data" / "examples").iterdir()):
        (folder / example.name).write_bytes(example.read_bytes())
        echo(folder / example.name)


@app.command(short_help="Run the paper's studies in the current folder; takes Snakemake's arguments.")
def study() -> None:
    """This only lists the command in the help: `main` hands it over before any parsing."""
