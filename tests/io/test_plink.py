import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

from mtmlib.errors import InputError
from mtmlib.io.genotypes import dosages
from mtmlib.io.genotypes.plink import dosage_blocks, plink_files, read_genotypes

NAN = np.nan
COUNTS = np.array([[0, 1, 2, NAN, 0], [1, 1, NAN, NAN, 0], [2, 1, 1, NAN, 0], [0, 1, 0, NAN, 2]])
FAM = "f1 007 0 0 1 1.5\nf1 7 0 0 2 2.5\nf2 007 0 0 1 3.5\nf2 NA 0 0 1 -9\n"
BIM = "1 rs1 0 10 A G\n1 rs2 0 20 0 T\nX . 0 30 T C\nMT rs4 0 40 0 0\nchrUn rs5 0 50 G T\n"


def read_dosages(bed, variables, counted_alleles):
    return pd.concat(dosage_blocks(bed, variables, counted_alleles))


@pytest.fixture
def bed(tmp_path, saved, monkeypatch):
    monkeypatch.setattr(dosages, "BLOCK_GENOTYPES", 8)
    to_bed(tmp_path / "a.v1.bed", COUNTS)
    saved(FAM, "a.v1.fam")
    saved(BIM, "a.v1.bim")
    return tmp_path / "a.v1.bed"


def test_the_phenotype_in_the_fam(bed, caplog):
    data = read_genotypes(bed, None, None)
    assert data.dosages.tolist() == [[0, 2], [1, 1.5], [2, 1]]
    assert data.dosages.dtype == np.float32
    assert data.response.tolist() == [1.5, 2.5, 3.5]
    assert data.samples.to_dict("list") == {"fid": ["f1", "f1", "f2"], "iid": ["007", "7", "007"]}
    assert data.variants.to_numpy().tolist() == [["rs1", "1", 10, "A", "G"], ["X:30:C:T", "X", 30, "T", "C"]]
    for note in ["left out 1", "1 variant(s) missing", "2 variant(s) constant", "filled 1", "allele A1"]:
        assert note in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "#FID\tIID\ty\nf2\tNA\t4\nf2\t007\t3\nf1\t7\tNA\nf1\t007\t1\n",
        "f2 NA 4\nf2 007 3\nf1 7 -9\nf1 007 1\nf9 x 5\n",
        "y;Sample;fid\n4,0;NA;f2\n1,0;007;f1\n3,0;007;f2\n",
    ],
)
def test_samples_are_matched_by_id(bed, saved, text):
    data = read_genotypes(bed, saved(text), None)
    assert data.response.tolist() == [1, 3, 4]
    assert data.dosages.tolist() == [[0, 2, 0], [2, 1, 0], [0, 0, 2]]
    assert data.dosages.dtype == np.int8


@pytest.mark.parametrize("text", ["id,y\nNA,4\n7,2\n", "FID IID y\n0 NA 4\n0 7 2\n", ",y\nNA,4\n7,2\n"])
def test_iid_alone_when_it_is_enough(bed, saved, text):
    data = read_genotypes(bed, saved(text), "y")
    assert (list(data.samples["iid"]), list(data.response)) == (["7", "NA"], [2, 4])


def test_covariates_and_exclusions(bed):
    table = pd.DataFrame(
        {"FID": ["f2", "f2", "f1", "f1"], "IID": ["NA", "007", "7", "007"], "y": [4, 3, 2, 1]}
    ).assign(age=[40, -9, 20, 10], site=["a", "b", None, "c"])
    data = read_genotypes(
        bed, table.set_index(["FID", "IID"]), "y", covariates=["age", "site"], exclude=["rs5"]
    )
    assert data.covariates.to_dict("list") == {"age": [10, 40], "site": ["c", "a"]}
    assert (list(data.response), list(data.variants["variable"])) == ([1, 4], ["X:30:C:T"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("iid,y\nx1,1\n", "no sample ID that matches.*'x1'.*'007', '7'"),
        ("iid,y\n007,1\n", "several samples with the ID '007'. Add a column FID"),
        ("iid,y\n7,1\n7,2\n", "several rows for '7'"),
        ("iid,y\n7,-9\nNA,NA\n", "missing .* for all 2"),
        ("iid,y\nNA,1\n7,ill\n", "data row 2: 'ill'"),
        ("iid,Y\n7,1\n", "Did you mean 'Y'"),
        ("mouse,y\n7,1\n", "no column of sample IDs"),
        ("iid,y\n7,1\n", "no variant varies"),
    ],
)
def test_bad_phenotypes_are_explained(bed, saved, text, message):
    with pytest.raises(InputError, match=message):
        read_genotypes(bed, saved(text), "y")


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        (".bed", None, r"Cannot find \S+\.bed"),
        (".bim", None, r"Cannot find \S+\.bim"),
        (".fam", None, r"Cannot find \S+\.fam"),
        (".bed", b"\x6c\x1b\x01\x00", "has 4 bytes.*need 8. It is truncated"),
        (".bed", b"chr1\t10\t20\n", "not a variant-major PLINK"),
        (".bim", b"1 rs1 0 10\n", "line 1: 4 field"),
    ],
)
def test_bad_plink_files_are_explained(bed, suffix, content, message):
    bed.with_suffix(suffix).unlink()
    if content:
        bed.with_suffix(suffix).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_genotypes(bed, None, None)


def test_bad_requests_are_explained(bed, monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'rs1'"):
        read_genotypes(bed, None, None, exclude=["RS1"])
    with pytest.raises(InputError, match="Give a phenotype table"):
        read_genotypes(bed, None, "height")
    monkeypatch.setattr(dosages, "MAX_GENOTYPES", 14)
    with pytest.raises(InputError, match="3 samples by 5 variants is past the limit"):
        read_genotypes(bed, None, None)


def test_dosages_count_the_given_allele(bed):
    frame = read_dosages(bed, ["X:30:C:T", "rs1"], ["C", "A"])
    np.testing.assert_array_equal(frame, [[0, 0], [NAN, 1], [1, 2], [2, 0]])
    assert (frame.index.names, frame.index[0]) == (["fid", "iid"], ("f1", "007"))
    assert read_dosages(bed, [], []).shape == (4, 0)
    with pytest.raises(InputError, match="alleles A and G, but T"):
        read_dosages(bed, ["rs1"], ["T"])


def test_listing_the_files_is_cheap():
    assert (
        plink_files("a.v1") == plink_files("a.v1.bed") == [Path(f"a.v1.{s}") for s in ["bed", "bim", "fam"]]
    )
    check = "import sys, mtmlib.io.genotypes.plink; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_the_mice(public_data):
    folder = public_data / "mouse_hs1940"
    data = read_genotypes(folder / "mouse_hs1940", folder / "phenotypes.csv", "cd8")
    np.testing.assert_array_equal(data.response, read_genotypes(folder / "mouse_hs1940", None, None).response)
    assert len(data.response) == 1410
    assert data.dosages.shape[1] <= 12226 - 1230
    centred = (data.response - data.response.mean()).astype(np.float32)
    strength = np.abs(centred @ data.dosages) / data.dosages.std(axis=0, dtype=np.float32)
    assert data.variants["chromosome"][strength.argmax()] == "17"


def test_dosages_follow_the_bits_of_the_format(bed):
    # From the low bits up: 00 is two of allele 1, 01 missing, 10 one of each, 11 two of allele 2.
    bed.write_bytes(b"\x6c\x1b\x01" + bytes([0b11_10_01_00] * 5))
    np.testing.assert_array_equal(read_dosages(bed, ["rs1"], ["A"])["rs1"], [2, NAN, 1, 0])


def test_zero_is_a_missing_case_status_in_a_fam_only(bed, saved, caplog):
    saved("f a 0 0 1 1\nf b 0 0 1 0\nf c 0 0 1 2\nf d 0 0 1 1\n", "a.v1.fam")
    assert read_genotypes(bed, None, None).response.tolist() == [1, 2, 1]
    assert read_genotypes(bed, saved("iid,y\na,1\nb,0\nc,2\n"), "y").response.tolist() == [1, 0, 2]
    assert "If 0 means missing" in caplog.text


def test_a_bim_without_centimorgans_and_with_negative_positions(bed, saved, caplog):
    saved("".join(f"1 rs{at} {-9 if at == 0 else at} A G\n" for at in range(5)), "a.v1.bim")
    assert read_genotypes(bed, None, None).variants["position"].tolist() == [-9, 2]
    assert "kept 1 variant(s) with a negative position" in caplog.text


@pytest.mark.parametrize(("case", "group"), [(1, "controls"), (2, "cases")])
def test_a_fam_with_zero_and_one_other_code_is_ambiguous(bed, saved, caplog, case, group):
    saved(f"f a 0 0 1 {case}\nf b 0 0 1 0\nf c 0 0 1 {case}\nf d 0 0 1 -9\n", "a.v1.fam")
    assert read_genotypes(bed, None, None).response.tolist() == [case, 0, case]
    (warning,) = [record for record in caplog.records if "ambiguous" in record.message]
    assert warning.levelname == "WARNING"
    assert f"Read 0 as control and {case} as case" in warning.message
    assert f"only {group}" in warning.message


def test_a_word_is_a_missing_case_status_in_a_fam(bed, saved):
    saved("f a 0 0 1 1\nf b 0 0 1 unsure\nf c 0 0 1 2\nf d 0 0 1 1\n", "a.v1.fam")
    assert read_genotypes(bed, None, None).response.tolist() == [1, 2, 1]


def test_none_in_capitals_is_a_missing_category(bed, saved):
    text = "#FID IID y site\nf1 007 1.5 None\nf1 7 2.5 NONE\nf2 007 3.5 b\nf2 NA -99 b\n"
    data = read_genotypes(bed, saved(text), "y", covariates=["site"], missing=-99)
    assert (data.response.tolist(), data.covariates["site"].tolist()) == ([1.5, 3.5], ["None", "b"])


@pytest.mark.parametrize(
    "text",
    [
        "FID IID\ty\nf1 007\t1.5\nf2 007\t3.5\n",
        "FID\tIID\ty\nf1\t\t007 \t 1.5\n  f2   007\t3.5\n",
        "ID1 ID2\ty\nf1 007 1.5\nf2 007 3.5\n",
        "f1 007\t1.5\nf2 007\t3.5\n",
        "f1\t\t007\t\t1.5\nf2\t\t007\t\t3.5\n",
    ],
)
def test_any_run_of_spaces_and_tabs_separates_fields(bed, saved, text):
    saved(FAM.replace(" 0 0 ", "\t 0  0\t\t"), "a.v1.fam")
    saved(BIM.replace(" 0 ", " \t0\t "), "a.v1.bim")
    assert read_genotypes(bed, saved(text), None).response.tolist() == [1.5, 3.5]


@pytest.mark.parametrize(
    ("chromosomes", "found"),
    [
        (["chrX", "1", "chrM", "1", "Y"], "1 on MT, 1 on X, 1 on Y."),
        (["23", "1", "26", "1", "25"], "1 on MT, 1 on X (PLINK's human codes"),
        (["23", "1", "26", "1", "29"], None),
        (["1", "X", "XY", "1", "PAR1"], None),
    ],
)
def test_variants_that_are_not_autosomal_are_pointed_out(bed, saved, caplog, chromosomes, found):
    saved("".join(f"{name} rs{at} 0 {at} A G\n" for at, name in enumerate(chromosomes)), "a.v1.bim")
    saved(FAM.replace("-9", "4.5"), "a.v1.fam")
    read_genotypes(bed, None, None)
    assert found in caplog.text if found else "autosomal" not in caplog.text


def test_a_phenotype_of_two_text_values_stays_text(bed, saved):
    text = "FID IID y\nf1 007 case\nf1 7 NONE\nf2 007 control\nf2 NA case\n"
    assert read_genotypes(bed, saved(text), "y").response.tolist() == ["case", "control", "case"]
