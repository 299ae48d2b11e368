"""Tell what each column of summary statistics holds, from the whole of the header."""

import re
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

_USUAL = {
    "variable": "variable snp rsid rsids id snpid variant_id variant markername marker_id marker rs name",
    "chromosome": "chromosome chrom chr",
    "position": "position base_pair_location pos bp ps genpos",
    "effect_allele": "effect_allele counted_allele ea a1 allele1 tested_allele",
    "other_allele": "other_allele non_effect_allele nea oa omitted a2 allele2 allele0 a0 ax",
    "reference": "ref",
    "alternative": "alt alt1",
    "frequency": "effect_allele_frequency eaf a1_freq freq1 af1 af_alt aaf af freq frq",
    "z": "z z_score z_stat t_stat t_or_f_stat z_or_f_stat",
    "effect": "beta bhat b effect effect_size log_or log_odds estimate",
    "ratio": "odds_ratio or hazard_ratio hr",
    "error": "standard_error se log_or_se shat sebeta stderr std_error",
    "lower": "ci_lower l95",
    "upper": "ci_upper u95",
    "chi_square": "chisq",
    "log_p": "neg_log_10_p_value neg_log10_pval neg_log10_p log10p mlog10p mlogp",
    "p": "p_value p pval",
    "n": "n obs_ct nmiss sample_size n_total total_sample_size n_samples",
    "cases": "n_case n_cases num_cases",
    "controls": "n_control n_controls n_ctrl num_controls",
    "test": "test",
    "trait": "molecular_trait_id phenotype_id",
    "prior_weight": "weight prior_weight prior snpvar",
}
"""Names that mean one thing to most programs, the most telling first. Case and punctuation do not count."""
ALLELE_ROLES = ("effect_allele", "other_allele", "reference", "alternative")
TEXT_ROLES = ("variable", "chromosome", *ALLELE_ROLES, "test", "trait", "none")


class Layout(NamedTuple):
    program: str
    header: str
    """The header has each of these names, or one of those that a bar joins."""
    columns: Mapping[str, str]
    """Names that have a role in this layout, and so no other. The role "none" is for one that misleads."""
    counts: Literal["A1", "ALT", "minor"] = "A1"
    """The allele that effects are for, where no column says. ALT ends an ID such as 1:100:G:A."""
    packed: str = ""
    """A column that holds several fields, which count as columns."""


# Each comment says where the program defines its columns. The first layout that fits is taken.
LAYOUTS = (
    # plink2 --help glm. A1 is the minor allele by default, whether that is REF or ALT.
    Layout("PLINK 2 --glm", "id a1 obs_ct", {}),
    # Its own output. NMISS counts the people who are not missing, and only here is a STAT known to be signed.
    Layout("PLINK 1.9 --linear or --logistic", "nmiss stat", {"z": "stat"}),
    Layout("PLINK 1.9 --assoc", "nmiss r2 t", {"z": "t"}, counts="minor"),
    # src/lmm.cpp and src/lm.cpp. Here n_miss counts the people who are missing.
    Layout("GEMMA", "rs ps n_miss|n_mis", {"n": "n_obs", "p": "p_wald"}),
    # src/Step2_Models.cpp. Effect is a ratio for just those traits that have a REGENIE_BETA.
    Layout(
        "regenie --htp",
        "effect lci_effect info",
        {"effect": "regenie_beta", "error": "regenie_se", "trait": "trait", "none": "se"},
        packed="info",
    ),
    # Its manual's output. GENPOS is in morgans, and BETA and SE are those of the infinitesimal model.
    Layout("BOLT-LMM", "p_bolt_lmm_inf", {"p": "p_bolt_lmm_inf", "chi_square": "chisq_bolt_lmm_inf"}),
    # src/Step2_Models.cpp. GENPOS is in base pairs.
    Layout("regenie", "genpos allele0 allele1 test", {}),
    # src/Main.cpp. It counts Allele2, and its Tstat is a score that is not standardised.
    Layout(
        "SAIGE",
        "allele2|tstat af_allele2|ac_allele2|var|vart",
        {"effect_allele": "allele2", "other_allele": "allele1", "frequency": "af_allele2", "none": "tstat"},
    ),
    # metal/Main.cpp. Weight is the sum of the studies' sample sizes.
    Layout("METAL", "markername allele1 allele2 direction|zscore", {"n": "n weight", "log_p": "log_p"}),
    # docs/outputs.md. GTEx's files have this layout, with a gene_id.
    Layout(
        "tensorQTL",
        "variant_id slope slope_se",
        {"effect": "slope", "error": "slope_se", "p": "pval_nominal", "trait": "phenotype_id gene_id"},
        counts="ALT",
    ),
    # tabix/Columns.md of eQTL-Catalogue-resources. an counts alleles, two for each person.
    Layout("the eQTL Catalogue", "molecular_trait_id an", {"allele_count": "an"}),
    # The README of Nealelab/UK_Biobank_GWAS. Its minor_allele is not the one that is counted.
    Layout("the Neale lab", "variant n_complete_samples", {"n": "n_complete_samples"}, counts="ALT"),
    # MRCIEU/gwas-vcf-specification, which has NS where OpenGWAS writes SS.
    Layout(
        "GWAS-VCF",
        "chrom pos ref alt format",
        {"z": "ez", "effect": "es", "log_p": "lp", "n": "ss ns"},
        packed="format",
    ),
)
_ONE_OF_MANY = re.compile(r"(?:beta|z|or)[_.](.+)", re.IGNORECASE)


def plain(name: str) -> str:
    # GEMMA's n_miss is the opposite of PLINK's NMISS.
    return "n_miss" if name.casefold() == "n_miss" else re.sub(r"[\W_]", "", name.casefold())


def find_layout(names: Iterable[str]) -> Layout:
    header = set(map(plain, names))
    for layout in LAYOUTS:
        if all(header.intersection(map(plain, choices.split("|"))) for choices in layout.header.split()):
            return layout
    return Layout("", "", {})


def find_roles(names: list[str], suffix: str = "") -> dict[str, list[str]]:
    """Return the columns that may have each role, the likeliest first. A role that none has is left out.

    A column such as beta_EUR counts as beta if EUR is the `suffix`.
    """
    columns, own = {plain(name): name for name in reversed(names)}, find_layout(names).columns
    if suffix:
        ends = f"_{suffix}", f".{suffix}"
        columns |= {plain(name.removesuffix(suffix)): name for name in names if name.endswith(ends)}
    roles: dict[str, list[str]] = {}
    for role, spellings in (*own.items(), *_USUAL.items()):
        for spelling in map(plain, spellings.split()):
            if spelling in columns:
                roles.setdefault(role, []).append(columns.pop(spelling))
    return roles


def find_suffixes(names: list[str]) -> list[str]:
    """List the traits of a table with columns for each, as Pan-UKBB's beta_EUR or regenie's BETA.Y1."""
    if find_roles(names).keys() & {"z", "effect", "ratio"}:
        return []
    return list(dict.fromkeys(found[1] for name in names if (found := _ONE_OF_MANY.fullmatch(name))))
