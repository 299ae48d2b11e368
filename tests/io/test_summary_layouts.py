"""Each program's statistics and LD, as its documents define them, give the z and r of the individuals."""

import gzip

import numpy as np
import pandas as pd
import pytest
from made_up_locus import COUNTS, LD, NAMES, PEOPLE, SIZE, STUDY, Z, warnings_in, write, write_panel
from scipy.sparse import coo_array, save_npz

from mtmlib import InputError, fit_locus, fit_regression
from mtmlib.io.genotypes.regions import parse_region
from mtmlib.io.inputs import recording_inputs
from mtmlib.io.summaries import excerpts, matching
from mtmlib.io.summaries.layouts import LAYOUTS
from mtmlib.io.summaries.matching import read_locus
from mtmlib.io.tables import grid

ROWS = STUDY.assign(Z=Z, LP=-np.log10(STUDY["P"]), OR=np.exp(STUDY["BETA"]), CHISQ=Z**2).to_dict("records")
# Each is a header and a row. Effects are for A, which is ALT.
FILES = {
    "PLINK 2 --glm": (
        "#CHROM POS ID REF ALT A1 AX TEST OBS_CT BETA SE T_STAT NEG_LOG10_P",
        "1 {BP} {SNP} G A,T A G,T ADD {N} {BETA} {SE} {Z} {LP}",
    ),
    "PLINK 1.9 --linear or --logistic": (
        "CHR SNP BP A1 TEST NMISS OR STAT P",
        "1 {SNP} {BP} A ADD {N} {OR:.4g} {Z:.4g} {P:.4g}",
    ),
    "GEMMA": (
        "chr rs ps n_miss allele1 allele0 af beta se logl_H1 l_remle p_wald",
        "1 {SNP} {BP} 21 A G {EAF} {BETA} {SE} -2829 1e-05 {P}",
    ),
    "regenie --htp": (
        "Name Chr Pos Ref Alt Trait Model Effect LCI_Effect UCI_Effect Pval AAF Num_Cases Num_Controls Info",
        "{SNP} 1 {BP} G A Y ADD-WGR-SPA {OR} 1 2 {P} {EAF} 500 1500 REGENIE_BETA={BETA};REGENIE_SE={SE};SE=9",
    ),
    "regenie --htp, quantitative": (
        "Name Chr Pos Ref Alt Trait Model Effect LCI_Effect UCI_Effect Pval AAF Num_Cases Num_Controls Info",
        "{SNP} 1 {BP} G A Y1 ADD-WGR-LR {BETA} -1 1 {P} {EAF} {N} NA REGENIE_SE={SE:.6f};MAC=9",
    ),
    "BOLT-LMM": (
        "SNP CHR BP GENPOS ALLELE1 ALLELE0 A1FREQ F_MISS BETA SE P_BOLT_LMM_INF P_BOLT_LMM",
        "{SNP} 1 {BP} 0.01 A G {EAF} 0 {BETA} {SE} {P:.1E} {EAF}",
    ),
    "regenie": (
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA",
        "1 {BP} {SNP} G A {EAF} {N} ADD {BETA} {SE} {CHISQ} {LP} NA",
    ),
    "SAIGE": (
        "CHR POS MarkerID Allele1 Allele2 AC_Allele2 AF_Allele2 BETA SE Tstat var p.value N_case N_ctrl",
        "1 {BP} {SNP} G A 9 {EAF} {BETA} {SE} {BP} 400 {P} 800 1200",
    ),
    "METAL": (
        "MarkerName Allele1 Allele2 Weight Zscore P-value Direction",
        "{SNP} a g {N}.00 {Z:.3f} {P:.4g} +-",
    ),
    "METAL, with places for names": (
        "MarkerName Allele1 Allele2 Effect StdErr log(P) Direction",
        "chr1:{BP} a g {BETA:.5f} {SE:.5f} -{LP:.2f} +-",
    ),
    "tensorQTL": (
        "phenotype_id variant_id start_distance af pval_nominal slope slope_se",
        "g1 chr1_{BP}_G_A_b38 {BP} {EAF} {P} {BETA} {SE}",
    ),
    "the eQTL Catalogue": (
        "molecular_trait_id chromosome position ref alt variant maf pvalue beta se an r2 gene_id rsid",
        "t1 1 {BP} G A chr1_{BP}_G_A 0.3 {P} {BETA} {SE} 4000 NA g1 {SNP}",
    ),
    "the Neale lab": (
        "variant minor_allele minor_AF n_complete_samples AC ytx beta se tstat pval",
        "1:{BP}:G:A G 0.3 {N} 1 1 {BETA} {SE} {Z} {P}",
    ),
    "GWAS-VCF": (
        "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT t1",
        "1 {BP} . G A . PASS AF=0.3 ES:SE:LP:SS:ID {BETA}:{SE}:1:{N}",
    ),
    "Pan-UKBB": (
        "chr pos ref alt af_EUR beta_EUR se_EUR neglog10_pval_EUR",
        "1 {BP} G A {EAF} {BETA} {SE} {LP}",
    ),
    "FinnGen": (
        "#chrom pos ref alt rsids nearest_genes pval mlogp beta sebeta af_alt",
        "1 {BP} G A {SNP} gene{BP:.0e} {P} {LP} {BETA} {SE} {EAF}",
    ),
}
WITHOUT_N = {"GEMMA", "BOLT-LMM", "METAL, with places for names", "tensorQTL", "Pan-UKBB", "FinnGen"}
SWAPPED = np.arange(SIZE) % 4 == 1
SIGNS = np.where(SWAPPED, -1, 1)
FIRST, SECOND = np.where(SWAPPED, "G", "A"), np.where(SWAPPED, "A", "G")
SWAPPED_LD = LD * np.outer(SIGNS, SIGNS)


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    """It counts G for some variants, so a reader that loses the alleles gives wrong signs."""
    counts = np.where(SWAPPED, 2 - COUNTS, COUNTS)
    return write_panel(tmp_path_factory.mktemp("panel") / "p.bed", counts, allele_1=FIRST, allele_2=SECOND)


def text_of(header, row):
    return "\n".join([header, *(row.format(**cells) for cells in ROWS), ""]).replace(" ", "\t")


def assert_is_the_study(locus):
    np.testing.assert_allclose(locus.variants["z"], Z, atol=2e-3)
    np.testing.assert_allclose(locus.ld, LD, atol=1e-5)
    assert locus.ld.flags.c_contiguous and locus.ld.flags.writeable and locus.ld.dtype == float


@pytest.mark.parametrize("name", FILES)
def test_each_layout(saved, panel, caplog, name):
    locus = read_locus(saved(text_of(*FILES[name]), "study.txt"), panel)
    assert_is_the_study(locus)
    assert set(locus.variants["counted_allele"]) == {"A"}
    assert set(locus.variants.get("n", [None])) == {None if name in WITHOUT_N else PEOPLE}
    assert not warnings_in(caplog) and not locus.sign_advice
    if name not in ("Pan-UKBB", "FinnGen"):
        assert f"has the layout of {name.split(',')[0]}." in caplog.text


def test_every_layout_is_tested():
    assert {layout.program for layout in LAYOUTS} - set(FILES) == {
        "PLINK 1.9 --assoc"
    }  # The real one writes it.


@pytest.mark.parametrize("row", ["{SNP} {Z}", "{Z}"])
def test_statistics_without_a_header(saved, row):
    assert_is_the_study(read_locus(saved(text_of("", row).lstrip(), "study.z"), LD))
    with pytest.raises(InputError, match="expected a header"):
        read_locus(saved(text_of("", row.replace("Z", "P")).lstrip(), "study.p"), LD)


OTHER = STUDY.assign(BETA=STUDY["BETA"] / 3).drop(columns="P")
SEVERAL = {
    "gene": pd.concat([OTHER.assign(gene="G11"), STUDY.assign(gene="G1")]).sort_values("BP"),
    "anything": pd.concat([STUDY.assign(note="x", anything="G1"), OTHER.assign(note="x", anything="G11")]),
    "phenotype_id": pd.concat(
        [OTHER.assign(phenotype_id="G11", SNP="x" + OTHER["SNP"]), STUDY.assign(phenotype_id="G1")]
    ),
    "ends": OTHER.rename(columns={"BETA": "BETA.G11", "SE": "SE.G11"}).join(
        STUDY[["BETA", "SE"]].add_suffix(".G1")
    ),
    "last": text_of("#CHROM POS ID REF ALT FORMAT G11 G1", "1 {BP} {SNP} G A ES:SE {EAF}:1 {BETA}:{SE}"),
}


@pytest.mark.parametrize("large_bytes", [0, 10**9], ids=["line by line", "whole"])
@pytest.mark.parametrize("where", SEVERAL)
def test_several_traits(saved, monkeypatch, where, large_bytes):
    monkeypatch.setattr(excerpts, "LARGE_BYTES", large_bytes)
    table = SEVERAL[where]
    path = saved(table if isinstance(table, str) else table.to_csv(index=False))
    assert_is_the_study(read_locus(path, LD, trait="G1"))
    assert_is_the_study(read_locus(path, LD, parse_region("1"), trait="G1"))
    with pytest.raises(InputError, match=f"holds 2 traits, by .*{where}.*Choose one with --trait"):
        read_locus(path, LD)
    with pytest.raises(InputError, match="no trait 'G2'"):
        read_locus(path, LD, trait="G2")


def test_one_trait_of_a_parquet_file_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ROWS", SIZE)
    SEVERAL["phenotype_id"].to_parquet(tmp_path / "pairs.parquet", index=False)
    assert_is_the_study(read_locus(tmp_path / "pairs.parquet", LD, trait="G1"))


def test_rows_that_an_annotation_repeats_are_one_variant(panel, caplog):
    assert_is_the_study(read_locus(pd.concat([STUDY.assign(gene=gene) for gene in "ab"]), panel))
    assert "strongly associated" not in warnings_in(caplog)


def test_a_gene_that_only_annotates_is_no_trait_and_a_tissue_is_one():
    assert_is_the_study(read_locus(STUDY.assign(gene=["a", "b"] * 15), LD))
    tissues = pd.concat([SEVERAL["gene"].assign(tissue="liver"), OTHER.assign(gene="G1", tissue="lung")])
    with pytest.raises(InputError, match="for each value of the column 'tissue'"):
        read_locus(tissues, LD, trait="G1")
    with pytest.raises(InputError, match="Leave out --trait"):
        read_locus(STUDY, LD, trait="G1")


@pytest.mark.parametrize("large_bytes", [0, 10**9], ids=["line by line", "whole"])
@pytest.mark.parametrize("reference", ["panel", "region of the panel", "matrix", "panel and positions"])
def test_a_genome_is_read_for_the_variants_of_the_ld(
    saved, panel, monkeypatch, caplog, reference, large_bytes
):
    monkeypatch.setattr(excerpts, "LARGE_BYTES", large_bytes)
    monkeypatch.setattr(matching, "MOST_VARIANTS", 100)
    elsewhere = STUDY.sample(400, replace=True, random_state=0).assign(
        SNP=range(400), CHR=2, BP=range(1, 401)
    )
    genome = pd.concat([elsewhere[:200], STUDY, elsewhere[200:]])
    genome = genome if "positions" in reference else genome.drop(columns=["CHR", "BP"])
    path = saved(gzip.compress(genome.to_csv(sep="\t", index=False).encode()), "meta.tbl.gz")
    ld = pd.DataFrame(LD, NAMES, NAMES) if reference == "matrix" else panel
    assert_is_the_study(read_locus(path, ld, parse_region("1:1-50000") if "region" in reference else None))
    assert not warnings_in(caplog)


def test_a_lead_variant_that_the_panel_lacks_is_named_however_weak(panel, caplog):
    read_locus(STUDY[["SNP", "A1", "A2"]].assign(z=Z / 4).replace(f"v{abs(Z).argmax()}", "absent"), panel)
    assert "strongly associated: 'absent'" in warnings_in(caplog)


def test_effects_for_the_other_allele_show_in_the_frequencies(panel, caplog):
    read_locus(STUDY.assign(A1="G", A2="A"), panel)
    assert "mirrors the panel's" in warnings_in(caplog)


@pytest.mark.parametrize("form", ["{}_{}_{}", "{}_{}", "{}_{}(/{})", "chr1:{3}:{2}:{1}"])
def test_alleles_in_the_names_of_a_matrix(caplog, form):
    names = list(map(form.format, NAMES, FIRST, SECOND, STUDY["BP"], strict=False))
    assert_is_the_study(read_locus(STUDY, pd.DataFrame(SWAPPED_LD, names, names).iloc[::-1, ::-1]))
    assert not warnings_in(caplog)
    # Where they are the statistics' own IDs, they are only names.
    assert_is_the_study(read_locus(STUDY.assign(SNP=names), pd.DataFrame(LD, names, names)))


@pytest.mark.parametrize("suffix", [".gz", ".parquet"])
def test_polyfun_stores_half_of_a_matrix(tmp_path, suffix):
    save_npz(tmp_path / "ukb.npz", coo_array(np.tril(SWAPPED_LD[::-1, ::-1]) - np.eye(SIZE) / 2))
    listed = STUDY[["SNP", "CHR", "BP"]].assign(A1=FIRST, A2=SECOND)[::-1].reset_index(drop=True)
    if suffix == ".gz":
        write(
            listed.set_axis(["rsid", "chromosome", "position", "allele1", "allele2"], axis=1),
            tmp_path / "ukb.gz",
        )
    else:
        listed.to_parquet(tmp_path / "ukb.parquet")
    with recording_inputs() as inputs:
        assert_is_the_study(read_locus(STUDY, tmp_path / "ukb.npz"))
    assert {"ukb.npz", "ukb.parquet", f"ukb{suffix}"} <= {path.name for path in inputs}
    (tmp_path / f"ukb{suffix}").unlink()
    with pytest.raises(InputError, match=r"Put its ukb\.gz beside it"):
        read_locus(STUDY, tmp_path / "ukb.npz")


@pytest.mark.parametrize("dtype", ["<f4", "<f8"])
def test_a_binary_matrix(tmp_path, dtype):
    LD[::-1, ::-1].astype(dtype).tofile(path := tmp_path / "ld.unphased.vcor1.bin")
    (tmp_path / f"{path.name}.vars").write_text("\n".join(NAMES[::-1]))
    assert_is_the_study(locus := read_locus(STUDY, path))
    assert "--make-just-bim" in locus.sign_advice
    LD[np.tril_indices(SIZE)].astype(dtype).tofile(path)
    with pytest.raises(InputError, match="may be a triangle"):
        read_locus(STUDY, path)


def test_plink_2_names_a_matrix_of_squares(tmp_path):
    np.savetxt(tmp_path / "ld.unphased.vcor2", LD**2)
    with pytest.raises(InputError, match="holds r²"):
        read_locus(STUDY, tmp_path / "ld.unphased.vcor2")


def with_indels(table):
    """Make v8 the deletion CT to C, and v9 the insertion C to CT at the same place."""
    table = table.copy()
    table.loc[[8, 9], ["BP", "A1", "A2"]] = [[9000, "C", "CT"], [9000, "CT", "C"]]
    return table


@pytest.mark.parametrize("told_by", ["order", "IDs with REF", "frequency", "name"])
def test_an_insertion_and_a_deletion_at_one_place(tmp_path, caplog, told_by):
    study = with_indels(STUDY)
    if told_by == "frequency":  # Each side lists the two in one way.
        study.loc[9, ["A1", "A2"]] = "C", "CT"
    is_swapped = np.isin(range(SIZE), {"order": range(SIZE), "frequency": []}.get(told_by, [8, 9]))
    first, second = study["A1"].mask(is_swapped, study["A2"]), study["A2"].mask(is_swapped, study["A1"])
    places = "1:" + study["BP"].astype(str) + ":" + study["A2"] + ":" + study["A1"]
    names = {"IDs with REF": places, "name": NAMES}.get(told_by, "x" + study["SNP"])
    fields = {"sid": names, "bp_position": study["BP"], "allele_1": first, "allele_2": second}
    panel = write_panel(tmp_path / "p.bed", np.where(is_swapped, 2 - COUNTS, COUNTS), **fields)
    assert_is_the_study(read_locus(study if told_by == "frequency" else study.drop(columns="EAF"), panel))
    assert not warnings_in(caplog)


def test_a_deletion_is_not_taken_for_the_panels_insertion_and_codes_are_understood(tmp_path, caplog):
    study = with_indels(STUDY)
    fields = {
        "bp_position": study["BP"].mask(study.index == 8, 1),
        "allele_1": study["A1"],
        "allele_2": study["A2"],
    }
    panel = write_panel(tmp_path / "p.bed", **fields)
    assert_is_the_study(read_locus(study.replace({"C": "d", "CT": "i"}), panel))
    locus = read_locus(study.drop(index=9).assign(SNP=lambda table: "x" + table["SNP"]), panel)
    assert "xv8" not in set(locus.variants["variable"]) and "strongly associated: 'xv8'" in warnings_in(
        caplog
    )


def test_a_site_with_three_alleles(tmp_path):
    study = STUDY.assign(SNPVAR=1e-7 * (STUDY.index != 9))
    study.loc[9, ["SNP", "BP", "A1"]] = "v8", 9000, "T"
    np.savetxt(matrix := tmp_path / "ld.vcor1", LD)
    (tmp_path / "ld.vcor1.vars").write_text("\n".join(study["SNP"]))
    assert_is_the_study(read_locus(study, matrix))
    assert "v8" not in set(read_locus(study.drop(index=8), matrix).variants["variable"])
    panel = write_panel(tmp_path / "p.bed", sid=study["SNP"], bp_position=study["BP"], allele_1=study["A1"])
    assert_is_the_study(read_locus(study.drop(columns=["CHR", "BP"]), panel))

    path = write(
        pd.concat([study.assign(gene="G1"), study.assign(gene="G2", SNPVAR=1)]), tmp_path / "study.tsv"
    )
    fit = fit_locus(path, matrix, prior_weights=path, trait="G1", iterations=2000, quiet=True)
    pips = fit.table.set_index("variable")["pip"]
    assert pips["v8"] > 0.9 and pips["v8.1"] == 0


def test_a_region_warns_of_variants_without_a_position(tmp_path, caplog):
    panel = write_panel(tmp_path / "p.bed", bp_position=STUDY["BP"].replace({9000: -9, 10000: 0}))
    fit = fit_regression(panel, region="1:1-50000", iterations=200, quiet=True)
    assert "2 variant(s) on chromosome 1 that have no position: 'v8', 'v9'" in " ".join(
        fit.summary["warnings"]
    )
    assert "kept 1 variant(s)" not in caplog.text
    assert "v8" in set(fit_regression(panel, region="1", iterations=200, quiet=True).table["variable"])
