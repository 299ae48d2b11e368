"""Where the workflow, its configs and the shipped data are: in the checkout, or inside an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "_project" if (PACKAGE / "_project").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"
"""What another workflow names in order to use this one as a module."""
