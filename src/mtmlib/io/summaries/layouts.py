"""Tell what each column of summary statistics holds, from the names that the usual programs write."""

import re
from collections.abc import Iterable

_SPELLINGS = {
    "variable": "variable snp rsid rsids id snpid variant_id variant markername marker_id marker rs name",
    "chromosome": "chromosome chrom chr",
    "position": "position base_pair_location pos bp ps genpos",
    "effect_allele": "effect_allele counted_allele ea a1 allele1 tested_allele",
    "other_allele": "other_allele non_effect_allele nea oa omitted a2 allele2 allele0 a0 ax",
    "reference": "ref",
    "alternative": "alt alt1",
    "frequency": "effect_allele_frequency eaf a1_freq freq1 af1 af_alt",
    "z": "z z_score z_stat t_stat t_or_f_stat z_or_f_stat",
    "effect": "beta bhat b effect effect_size log_or log_odds estimate",
    "ratio": "odds_ratio or hazard_ratio hr",
    "error": "standard_error se log_or_se shat sebeta stderr std_error",
    "lower": "ci_lower l95",
    "upper": "ci_upper u95",
    "log_p": "neg_log_10_p_value log10p mlog10p mlogp",
    "p": "p_value p pval",
    "n": "n obs_ct nmiss sample_size n_total",
    "test": "test",
}
"""The names of each role, the most telling first. Case and punctuation do not count."""
TEXT_ROLES = ("variable", "chromosome", "effect_allele", "other_allele", "reference", "alternative", "test")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def find_roles(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the columns that may have each role, the likeliest first. A role that none has is left out."""
    columns = {_plain(name): name for name in reversed(list(names))}
    roles = {
        role: [columns[plain] for plain in map(_plain, spellings.split()) if plain in columns]
        for role, spellings in _SPELLINGS.items()
    }
    if {"allele1", "allele2", "afallele2"} <= columns.keys():
        # SAIGE counts Allele2, where METAL, regenie and BOLT-LMM count Allele1.
        roles["effect_allele"], roles["other_allele"] = [columns["allele2"]], [columns["allele1"]]
        roles["frequency"] = [columns["afallele2"]]
    if "tstat" in columns and ("var" in columns or "vart" in columns):
        roles["z"].remove(columns["tstat"])  # SAIGE's Tstat is a score, which is not standardised.
    if "stat" in columns and "nmiss" in columns:
        roles["z"].append(columns["stat"])  # Only in PLINK 1.9 is a STAT known to be signed.
    return {role: found for role, found in roles.items() if found}
