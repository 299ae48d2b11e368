"""The output of PLINK and GEMMA themselves, made by the commands that the docs and the messages advise."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_locus import LD, PEOPLE, STUDY, Z, write_panel

from mtmlib import InputError, fit_locus, fit_regression
from mtmlib.io.summaries.matching import read_locus
from mtmlib.io.summaries.matrices import PLINK_COMMAND

PLINK = shutil.which("plink1.9") or shutil.which("plink")
pytestmark = pytest.mark.skipif(
    not (PLINK and shutil.which("plink2") and shutil.which("gemma")),
    reason="needs PLINK 1.9, PLINK 2 and GEMMA",
)
STATISTICS = {
    "plink --bfile PANEL --linear --out a": "a.assoc.linear",
    "plink --bfile PANEL --linear --ci 0.95 --keep-allele-order --out b": "b.assoc.linear",
    "plink2 --bfile PANEL --glm allow-no-covars --out c": "c.PHENO1.glm.linear",
    "plink2 --bfile PANEL --glm allow-no-covars omit-ref log10 cols=+ax --out d": "d.PHENO1.glm.linear",
    "gemma -bfile PANEL -lm 1 -o e": "output/e.assoc.txt",
}


def run(command):
    program = command.split()[0]
    if program != "plink" and not shutil.which(program):
        pytest.skip(f"needs {program}")
    subprocess.run(re.sub("^plink ", f"{PLINK} ", command), shell=True, check=True, capture_output=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    before, path = Path.cwd(), tmp_path_factory.mktemp("programs")
    os.chdir(path)
    write_panel(path / "PANEL.bed")
    run(PLINK_COMMAND)
    yield path
    os.chdir(before)


@pytest.fixture(scope="module")
def individuals(folder):
    return fit_regression("PANEL.bed", g=PEOPLE, quiet=True).table.set_index("variable").sort_index()


def for_allele_a(locus):
    signs = np.where(locus.variants["counted_allele"] == "A", 1, -1)
    return locus.variants["z"] * signs, locus.ld * np.outer(signs, signs)


@pytest.mark.parametrize("command", STATISTICS)
def test_the_fit_agrees_with_that_to_individuals(folder, individuals, command):
    run(command)
    for ld in ("PANEL.bed", "ld.ld"):
        z, r = for_allele_a(read_locus(STATISTICS[command], ld))
        np.testing.assert_allclose(z, Z, atol=1e-3)
        np.testing.assert_allclose(r, LD, atol=1e-5)
    fit = fit_locus(STATISTICS[command], "ld.ld", panel_size=0, g=PEOPLE, quiet=True)
    np.testing.assert_allclose(
        fit.table.set_index("variable").sort_index()["pip"], individuals["pip"], atol=0.02
    )
    assert not fit.summary["warnings"]


def test_a_qassoc_file_counts_the_minor_allele(folder, caplog):
    run("plink --bfile PANEL --assoc --out q")
    z, r = for_allele_a(read_locus("q.qassoc", "PANEL.bed"))
    np.testing.assert_allclose(z, Z, atol=1e-3)
    np.testing.assert_allclose(r, LD, atol=1e-9)
    assert "taken to be for the minor allele" in caplog.text


@pytest.mark.parametrize(
    ("flags", "name"), [("bin", "m.ld.bin"), ("bin4 --keep-allele-order", "m.ld.bin"), ("gz", "m.ld.gz")]
)
def test_the_other_forms_of_a_matrix(folder, flags, name):
    run(f"plink --bfile PANEL --r square {flags} --make-just-bim --out m")
    np.testing.assert_allclose(read_locus(STUDY, name).ld, LD, atol=1e-5)
    run(f"plink --bfile PANEL --r2 square {flags} --out m")
    with pytest.raises(InputError, match="holds r², as PLINK's log shows"):
        read_locus(STUDY, name)


def test_a_bim_that_the_matrix_was_only_computed_from_is_not_believed(folder):
    run("plink --bfile PANEL --r square --out PANEL")
    assert read_locus(STUDY, "PANEL.ld").sign_advice


def convert(reader, name):
    """Run the command that the refusal gives, and return the file that it names."""
    with pytest.raises(InputError, match="Convert it with") as refusal:
        reader(name)
    command, result = re.search(r"`(.*)`, and give (.*)\.$", str(refusal.value)).groups()
    run(command)
    return result


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("plink2 --bfile PANEL --make-pgen --out 'a b'", "a b.pgen"),
        ("plink2 --bfile PANEL --make-pgen --out prefix", "prefix"),
        ("plink2 --bfile PANEL --export vcf bgz --out v", "v.vcf.gz"),
        ("plink2 --bfile PANEL --export bcf --out c", "c.bcf"),
        ("plink2 --bfile PANEL --export bgen-1.2 ref-first --out g", "g.bgen"),
        ("plink --bfile PANEL --recode --out t", "t.ped"),
        ('Rscript -e \'saveRDS(as.matrix(read.table("r.txt")), "r.rds")\'', "r.rds"),
        ('Rscript -e \'r <- read.table("r.txt"); save(r, file="s.RData")\'', "s.RData"),
    ],
)
def test_the_command_that_converts_ld(folder, command, name):
    np.savetxt("r.txt", LD)
    run(command)
    converted = convert(lambda path: read_locus(STUDY, path), name)
    np.testing.assert_allclose(read_locus(STUDY, converted).ld, LD, atol=1e-9)


def test_the_command_that_converts_statistics(folder):
    run("plink2 --bfile PANEL --glm zs allow-no-covars --out z")
    converted = convert(lambda path: read_locus(path, "PANEL.bed"), "z.PHENO1.glm.linear.zst")
    np.testing.assert_allclose(for_allele_a(read_locus(converted, "PANEL.bed"))[0], Z, atol=1e-3)


def test_a_regression_names_the_command_too(folder):
    run("plink2 --bfile PANEL --make-pgen --out people")
    for options in ({}, {"response": "y", "phenotypes": pd.DataFrame({"IID": ["i0"], "y": [1]})}):
        with pytest.raises(InputError, match="plink2 --pfile people"):
            fit_regression("people.pgen", **options)
