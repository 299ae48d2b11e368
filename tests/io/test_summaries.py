"""Summary statistics and LD, as the usual programs write them."""

import gzip

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy.sparse import csr_array, save_npz

from mtmlib import InputError
from mtmlib.io.genotypes.regions import parse_region
from mtmlib.io.summaries import excerpts
from mtmlib.io.summaries.matching import read_locus
from mtmlib.io.summaries.statistics import read_statistics

# In each layout rs1 has z = 4 for G against A, and rs2 has z = -2 for T against C.
LAYOUTS = {
    "PLINK 2, with a covariate's rows": (
        "#CHROM\tPOS\tID\tREF\tALT\tA1\tTEST\tOBS_CT\tBETA\tSE\tT_STAT\tP\n"
        "1\t100\trs1\tA\tG\tG\tADD\t900\t0.2\t0.05\t4\t6.3e-05\n"
        "1\t100\trs1\tA\tG\tG\tage\t900\t1\t0.1\t10\t1e-23\n"
        "1\t200\trs2\tT\tC\tT\tADD\t900\t-0.1\t0.05\t-2\t0.0455\n"
        "1\t200\trs2\tT\tC\tT\tage\t900\t1\t0.1\t10\t1e-23\n"
    ),
    "PLINK 2, logistic": (
        "#CHROM\tPOS\tID\tREF\tALT\tPROVISIONAL_REF?\tA1\tOMITTED\tOBS_CT\tOR\tLOG(OR)_SE\tP\tERRCODE\n"
        "1\t100\trs1\tA\tG\tY\tG\tA\t900\t1.221403\t0.05\t6.3e-05\t.\n"
        "1\t200\trs2\tT\tC\tY\tT\tC\t900\t0.904837\t0.05\t0.0455\t.\n"
    ),
    "regenie": (
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA\n"
        "1 100 rs1 A G 0.3 900 ADD 0.2 0.05 16 4.198 NA\n"
        "1 200 rs2 C T 0.2 900 ADD -0.1 0.05 4 1.342 NA\n"
    ),
    "GWAS-SSF": (
        "chromosome\tbase_pair_location\teffect_allele\tother_allele\tbeta\tstandard_error\t"
        "effect_allele_frequency\tp_value\tvariant_id\trsid\n"
        "1\t100\tG\tA\t0.2\t0.05\t#NA\t6.3e-05\t1_100_A_G\trs1\n"
        "1\t200\tT\tC\t-0.1\t0.05\t0.2\t0.0455\t1_200_C_T\trs2\n"
    ),
    "GWAS-SSF, without standard errors": (
        "chromosome\tbase_pair_location\teffect_allele\tother_allele\todds_ratio\tstandard_error\tp_value\trsid\n"
        "1\t100\tG\tA\t1.2\t#NA\t6.334e-05\trs1\n"
        "1\t200\tT\tC\t0.9\t#NA\t0.0455\trs2\n"
    ),
    "METAL": (
        "MarkerName\tAllele1\tAllele2\tEffect\tStdErr\tP-value\tDirection\n"
        "rs1\tg\ta\t0.2\t0.05\t6.3e-05\t++\nrs2\tt\tc\t-0.1\t0.05\t0.0455\t-?\n"
    ),
    "SAIGE": (
        "CHR POS MarkerID Allele1 Allele2 AC_Allele2 AF_Allele2 BETA SE Tstat var p.value\n"
        "1 100 rs1 A G 540 0.3 0.2 0.05 80 400 6.3e-05\n1 200 rs2 C T 360 0.2 -0.1 0.05 -40 400 0.0455\n"
    ),
    "BOLT-LMM": (
        "SNP\tCHR\tBP\tGENPOS\tALLELE1\tALLELE0\tA1FREQ\tBETA\tSE\tP_BOLT_LMM\n"
        "rs1\t1\t100\t0.01\tG\tA\t0.3\t0.2\t0.05\t6.3e-05\nrs2\t1\t200\t0.02\tT\tC\t0.2\t-0.1\t0.05\t0.0455\n"
    ),
    "an interval": "SNP,A1,A2,OR,L95,U95\nrs1,G,A,1.22140,1.10738,1.34716\nrs2,T,C,0.90484,0.82037,0.99800\n",
    "a logarithm of p": "rsid,EA,NEA,beta,LOG10P\nrs1,G,A,0.2,4.19833\nrs2,T,C,-0.1,1.34199\n",
    "a spreadsheet": "SNP;A1;A2;Z\r\nrs1;G;A;4,0\r\nrs2;T;C;-2,0\r\n",
}

STATS = pd.DataFrame({"variable": ["a", "b", "c"], "z": [1.0, 2.0, 3.0]})
LD = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
NAMED = pd.DataFrame(LD, [*"abc"], [*"abc"])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_usual_layouts(saved, layout):
    variants = read_statistics(saved(LAYOUTS[layout], "study.txt")).variants
    assert variants["z"].tolist() == pytest.approx([4, -2], abs=1e-3)
    assert variants[["variable", "counted_allele", "other_allele"]].to_numpy().tolist() == [
        ["rs1", "G", "A"],
        ["rs2", "T", "C"],
    ]
    if "100" in LAYOUTS[layout]:
        assert variants["position"].tolist() == [100, 200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SNP,P\nrs1,0.1\nrs2,0.2\n", "has no z-scores. Name a column z"),
        ("SNP,beta,se\nrs1,0.1,0\nrs2,0.2,-1\n", "no variant has a usable value of 'beta' and 'se'"),
        ("SNP,z\na,1.5\nb,2.5\nc,0.5\nd,high\n", r"line 5.*'high'.*Correct it, or write NA\.$"),
        ("SNP,z,TEST\nrs1,1,DOM\nrs1,2,REC\n", "none is ADD"),
    ],
)
def test_statistics_that_cannot_be_used(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_statistics(saved(text))


@pytest.mark.parametrize("text", ["SNP,beta,P\na,1,0\nb,1,0.0455\n", "SNP,z\na,Inf\nb,2\n"])
def test_a_signal_too_strong_to_be_written_is_not_lost_in_silence(saved, caplog, text):
    assert read_statistics(saved(text)).variants["z"].tolist() == pytest.approx(
        [np.nan, 2], 1e-3, nan_ok=True
    )
    assert "left out 'a', whose z-score is infinite" in caplog.text


MATRICES = {
    "plain.ld": lambda path: np.savetxt(path, LD),
    "plain.csv.gz": lambda path: np.savetxt(path, LD, delimiter=","),
    "header.csv": lambda path: NAMED.to_csv(path, index=False),
    "numbered.csv": lambda path: pd.DataFrame(LD).to_csv(path),
    "reordered.tsv": lambda path: NAMED.loc[[*"cab"], [*"bca"]].to_csv(path, sep="\t"),
    "from_r.txt": lambda path: NAMED.to_csv(path, sep=" ", index_label=False, quoting=2),
    "larger.csv": lambda path: NAMED.reindex(index=[*"adbc"], columns=[*"adbc"], fill_value=1).to_csv(path),
    "named.parquet": lambda path: NAMED.loc[[*"cab"], [*"cab"]].to_parquet(path),
    "single.npy": lambda path: np.save(path, LD.astype(np.float32)),
    "named.npz": lambda path: np.savez(path, ld=LD[::-1, ::-1], names=[*"cba"]),
    "sparse.npz": lambda path: save_npz(path, csr_array(LD)),
    "covariances.npy": lambda path: np.save(path, LD * np.outer([1, 2, 3], [1, 2, 3])),
}


@pytest.mark.parametrize("name", MATRICES)
def test_the_forms_of_a_matrix(tmp_path, name):
    MATRICES[name](tmp_path / name)
    np.testing.assert_allclose(read_locus(STATS, tmp_path / name).ld, LD, atol=1e-7)


def test_plink_2_names_a_matrix_in_another_file(tmp_path):
    np.savetxt(tmp_path / "ld.unphased.vcor1", LD[::-1, ::-1], delimiter="\t")
    (tmp_path / "ld.unphased.vcor1.vars").write_text("c\nb\na\n")
    np.testing.assert_allclose(read_locus(STATS, tmp_path / "ld.unphased.vcor1").ld, LD)


@pytest.mark.parametrize(
    ("ld", "message"),
    [
        (LD[:2], "is 2 by 3, and so not square"),
        (LD[0], "not square"),
        (LD[:2, :2], "has 2 variants, but the statistics have 3"),
        (np.eye(4), "has 4 variants, but the statistics have 3"),
        (NAMED.loc[[*"ab"], [*"ab"]], "lacks 1 of the 3 in the statistics: 'c'"),
        (LD + np.diag([0.2, 0], 1), "not symmetric: for 'a' and 'b' it has 0.7 on one side and 0.5"),
        (np.triu(LD), "Fill in its other triangle"),
        (np.where(LD == 0.1, np.nan, LD), "2 missing or infinite value.*'b' and 'c'"),
        (np.where(LD == 0.1, 1.5, LD), "gives 'b' and 'c' a correlation of 1.5"),
        (LD - np.eye(3), "its diagonal should be 1"),
        ("1\n0.5 1\n-0.2 0.1 1\n", "only a triangle"),
        ("SNP_A SNP_B R\na b 0.5\na c -0.2\n", "lists pairs of variants"),
        (b"\x93NUMPY\x01", "is damaged"),
    ],
)
def test_what_is_no_ld_matrix(saved, ld, message):
    with pytest.raises(InputError, match=message):
        read_locus(STATS, saved(ld, "matrix.ld") if isinstance(ld, str | bytes) else ld)


def test_dropping_a_variant_keeps_the_others_in_line():
    ld = np.full((5, 5), np.nan)
    ld[np.ix_([0, 2, 4], [0, 2, 4])] = LD
    ld[1, [0, 1, 2, 4]] = ld[[0, 1, 2, 4], 1] = 0.3
    locus = read_locus([1, np.nan, 2, 7, 3], ld)
    np.testing.assert_allclose(locus.ld, LD)
    assert locus.variants["z"].tolist() == [1, 2, 3]
    assert locus.record["note"][[1, 3]].tolist() == [
        "has no z-score",
        "does not vary where the LD was computed",
    ]


COUNTS = np.random.default_rng(0).binomial(2, 0.2, (200, 8)).astype(float)
COUNTS[:, 7] = 0


@pytest.fixture
def panel(tmp_path):
    fields = {"sid": [f"rs{at}" for at in range(8)], "allele_1": [*"AAAAAACA"], "allele_2": [*"GGGGGTGG"]}
    fields |= {"chromosome": [*"11111122"], "bp_position": 100 * np.arange(1, 9)}
    to_bed(tmp_path / "panel.bed", COUNTS, fields)
    return tmp_path / "panel.bed"


def statistics(alleles, **more):
    counted, other = zip(*alleles.split(), strict=True)
    names = [f"rs{at}" for at in range(len(counted))]
    return pd.DataFrame({"SNP": names, "A1": counted, "A2": other, "z": 1.0} | more)


@pytest.mark.parametrize(
    ("alleles", "frequencies", "signs"),
    [
        # The strands agree, so A/T and C/G are taken as written, unless their frequencies object.
        ("AG GA AG AG AC TA CG AG AG", np.nan, [1, -1, 1, 1, 0, -1, 1, 0, 0]),
        ("AG GA AG AG AC TA CG", [0.2, 0.8, 0.2, 0.2, 0.2, 0.8, 0.8], [1, -1, 1, 1, 0, -1, 0]),
        # Some are on the other strand, so only frequencies can settle A/T and C/G.
        ("AG GA TC CT AG TA CG", np.nan, [1, -1, 1, -1, 1, 0, 0]),
        ("AG GA TC CT AG TA CG", [0.2, 0.8, 0.2, 0.8, 0.2, 0.2, 0.5], [1, -1, 1, -1, 1, 1, 0]),
    ],
)
def test_the_panel_counts_the_alleles_of_the_statistics(panel, alleles, frequencies, signs):
    locus, kept = read_locus(statistics(alleles, eaf=frequencies), panel), np.flatnonzero(signs)
    assert locus.record["used"].tolist() == [sign != 0 for sign in signs]
    assert locus.record["note"].str.startswith("flipped").tolist() == [sign < 0 for sign in signs]
    np.testing.assert_allclose(locus.ld, np.corrcoef((COUNTS[:, kept] * np.take(signs, kept)).T), atol=1e-12)


def test_what_was_done_is_reported_by_name(panel, caplog):
    read_locus(statistics("AG GA AG AG AC TA CG AG AG", z=[1] * 8 + [9]), panel)
    for line in [
        "Kept 1 variant(s) (flipped: the panel counts the other allele): 'rs1'",
        "(ambiguous strand, taken as written): 'rs6'",
        "Dropped 1 variant(s) (the alleles differ from the panel's): 'rs4'",
        "(does not vary where the LD was computed): 'rs7'",
        "1 dropped variant(s) are strongly associated: 'rs8'",
    ]:
        assert line in caplog.text


def test_variants_are_found_by_place_if_their_names_differ(panel):
    stats = statistics("GA AG", SNP=["x", "y"], CHR="chr1", BP=[300, 100])
    assert read_locus(stats, panel).ld[0, 1] == pytest.approx(-np.corrcoef(COUNTS[:, [2, 0]].T)[0, 1])
    with pytest.raises(InputError, match=r"is not in the panel \(2\).*same genome build"):
        read_locus(stats.assign(BP=[301, 101]), panel)


@pytest.mark.parametrize("large_bytes", [0, 10**9], ids=["line by line", "whole"])
@pytest.mark.parametrize("source", ["panel", "panel and no positions", "whole matrix", "region's matrix"])
def test_a_region(saved, panel, monkeypatch, source, large_bytes):
    monkeypatch.setattr(excerpts, "LARGE_BYTES", large_bytes)
    stats = statistics("AG " * 5 + "AT CG", z=np.arange(7.0))
    if "no positions" not in source:
        stats = stats.assign(CHR=[*"1111112"], BP=100 * np.arange(1, 8))
    path = saved(gzip.compress(stats.to_csv(sep="\t", index=False).encode()), "study.tsv.gz")
    ld = np.corrcoef(COUNTS[:, :7].T)
    given = {"whole matrix": ld, "region's matrix": ld[1:4, 1:4]}.get(source, panel)
    locus = read_locus(path, given, parse_region("chr1:200-400"))
    assert locus.variants[["variable", "z"]].to_numpy().tolist() == [["rs1", 1], ["rs2", 2], ["rs3", 3]]
    np.testing.assert_allclose(locus.ld, ld[1:4, 1:4], atol=1e-12)


def test_a_region_needs_positions():
    with pytest.raises(InputError, match="gives no positions, so --region cannot apply"):
        read_locus(STATS, LD, parse_region("1:1-5"))
