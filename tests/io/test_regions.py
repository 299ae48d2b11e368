import gzip

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

from mtmlib import InputError, fit_regression
from mtmlib.io.genotypes import dosages
from mtmlib.io.genotypes.plink import read_genotypes
from mtmlib.io.genotypes.regions import Region, parse_region, read_regions

COUNTS = np.random.default_rng(0).integers(0, 3, (40, 6)).astype(float)
PLACES = {"chromosome": ["1", "2", "2", "chr2", "2", "23"], "bp_position": [150, 100, 101, 200, 201, 150]}


@pytest.fixture
def bed(tmp_path):
    response = COUNTS[:, 2] + np.random.default_rng(1).normal(size=40)
    to_bed(tmp_path / "set.bed", COUNTS, PLACES | {"sid": list("abcdef"), "pheno": response.astype(str)})
    return tmp_path / "set.bed"


@pytest.mark.parametrize(
    "span",
    [
        *("25000000-45500000", "25,000,000-45,500,000", "25.000.000-45.500.000", "25_000_000..45_500_000"),
        *(" 25 000 000 \u2013 45 500 000 ", "25-45.5Mb", "25,000kb-45.500 MB", "2.5e7-4.55e+07"),
        "25,000,000-45.5M",
    ],
)
def test_spellings_of_a_span(span):
    assert parse_region(f"chr17:{span}") == Region("chr17", 25_000_000, 45_500_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (text, "is not a region")
            for text in ("", "1:100", ":1-2", "1:-5-9", "1:a-b", "1:5-", ["1"], True)
        ),
        *((text, "whole numbers") for text in ("1:1,5-2,5Mb", "1:25.5-45.5", "1:1,00-2,000")),
        ("1:200-100", "after its end"),
        ("loci.bed", "names a file"),
    ],
)
def test_text_that_is_no_region(text, message):
    with pytest.raises(InputError, match=message):
        parse_region(text)


@pytest.mark.parametrize(
    "text",
    [
        "track name=x1 y=2\n# genes\nchr2\t100\t200\ta gene\t0\n\nX\t0\t5\n",
        "\ufeffchrom start end\r\nchr2 100 200\r\nX  0  5\r\n",
        '"chr","start","end"\n"chr2",1e+02,200\n"X",0,5\n,,\n',
        "region\nchr2:101-200\nX:1-5 name\n",
    ],
)
def test_starts_in_a_bed_file_count_from_zero(tmp_path, text):
    (tmp_path / "a.bed").write_bytes(text.encode())
    (tmp_path / "a.bed.gz").write_bytes(gzip.compress(text.encode()))
    for name in ("a.bed", "a.bed.gz"):
        assert read_regions(tmp_path / name) == [Region("chr2", 101, 200), Region("X", 1, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 0 5\n1 7\n", "line 2: .* not a chromosome"), ("1 5 5\n", "from 0"), ("# none\n", "no region")],
)
def test_faults_in_a_bed_file(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_regions(saved(text))


def test_genotypes_are_not_a_list_of_regions(bed):
    with pytest.raises(InputError, match="holds PLINK genotypes"):
        read_regions(bed)


@pytest.mark.parametrize(
    ("region", "names"), [("2:101-200", "cd"), ("Chr02:101-200", "cd"), (2, "bcde"), ("chrX", "f")]
)
def test_only_the_region_is_read_and_counts_toward_the_limit(bed, monkeypatch, region, names):
    monkeypatch.setattr(dosages, "MAX_GENOTYPES", 40 * len(names))
    read = read_genotypes(bed, None, None, region=parse_region(region), exclude=["a"])
    assert "".join(read.variants["variable"]) == names
    np.testing.assert_array_equal(read.dosages, COUNTS[:, ["abcdef".index(name) for name in names]])


@pytest.mark.parametrize(
    ("region", "message"), [("7", "no chromosome '7'. It has '1', '2'"), ("2:1-99", "from 100 to 201")]
)
def test_an_empty_region_says_where_the_variants_are(bed, region, message):
    with pytest.raises(InputError, match=message):
        fit_regression(bed, region=region)


def test_a_region_is_fitted_as_if_there_were_no_other_variants(bed):
    short = {"iterations": 200, "chains": 2}
    fit = fit_regression(bed, region="chr2:101-200", **short)
    pd.testing.assert_frame_equal(fit.table, fit_regression(bed, exclude=list("abef"), **short).table)
    assert fit.summary["settings"]["region"] == "chr2:101-200"
    with pytest.raises(InputError, match="no positions"):
        fit_regression(pd.DataFrame(COUNTS), COUNTS[:, 0], region="2")
