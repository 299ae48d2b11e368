"""The commands of `mtm`, each a thin layer over the Python function of the same name."""

from pathlib import Path
from typing import Annotated, Any
lazy from importlib.metadata import version

from typer import Argument, Exit, Option, Typer, echo

import mtmlib
from mtmlib.cli.fit import add_fit_command, split_names
from mtmlib.errors import InputError
from mtmlib.fit.registry import MODELS
from mtmlib.project import ROOT
lazy from mtmlib.cli.check_gpu import check_gpu
lazy from mtmlib.fit.messages import Messages
lazy from mtmlib.io.text import write_csv

# The help is plain text, because Rich's takes longer to import than all the rest.
_STYLE: dict[str, Any] = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
}
app = Typer(help="Bayesian model selection by multiple-try Metropolis.", add_completion=False, **_STYLE)
fit = Typer(help="Fit a model to your own data.", **_STYLE)
app.add_typer(fit, name="fit")
for model in MODELS:
    add_fit_command(fit, model)


def _show_version(asked: bool) -> None:
    if asked:
        echo(version("mtm-study"))
        raise Exit


@app.callback()
def _mtm(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def predict(
    result: Annotated[Path, Argument(metavar="DIR", help="The folder of a regression fit.")],
    data: Annotated[Path, Argument(metavar="DATA", help="A table, or the .bed of a PLINK set.")],
    phenotypes: Annotated[
        Path | None, Option(metavar="TABLE", help="With a .bed: sample IDs and covariates.")
    ] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="A,B", help="Codes for a missing value. By default, the fit's own.")
    ] = None,
    interval: Annotated[
        bool,
        Option("--interval", help="Add lower and upper: an interval for a new response or its probability."),
    ] = False,
    level: Annotated[float | None, Option(help="The probability of that interval. [default: 0.95]")] = None,
    out: Annotated[Path, Option(metavar="FILE", help="Where to write.")] = Path("predictions.csv"),
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier file.")] = False,
) -> None:
    """Predict the response of new rows from a regression fit."""
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or add --overwrite to replace it.")
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in (data, phenotypes)):
        raise InputError(f"{out} is also an input. Choose another --out.")
    codes = split_names(missing) if missing else None
    with Messages(quiet=False).listening():
        predictions = mtmlib.load_fit(result).predict(
            data, phenotypes=phenotypes, missing=codes, interval=interval if level is None else level
        )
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


@app.command("check-gpu")
def try_gpu(
    size: Annotated[int, Option(min=20, max=10_000, help="The variables, nodes or locations.")] = 2000,
    trials: Annotated[int, Option(min=1, max=10**7, help="The largest number of trials.")] = 100_000,
) -> None:
    """Check that a GPU makes the same chains as the processor, and time both."""
    raise Exit(0 if check_gpu(size, sorted({min(trials, 100), trials})) else 1)


@app.command(short_help="Run the paper's studies in the current folder; takes Snakemake's arguments.")
def study() -> None:
    """This only lists the command in the help: `main` hands it over before any parsing."""
