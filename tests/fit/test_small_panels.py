"""A locus with more variants than its panel has people, so that the LD is singular."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from mtmlib import fit_locus

PEOPLE, PANEL, VARIANTS, CAUSAL = 5000, 900, 1200, (200, 600, 1000)


@pytest.fixture(scope="module")
def locus():
    random = np.random.default_rng(0)
    latent = lfilter([0.14], [1, -0.99], random.normal(size=(2, PEOPLE + PANEL, VARIANTS + 300)))[..., 300:]
    everyone = pd.DataFrame((latent < random.uniform(-1.2, 0, VARIANTS)).sum(axis=0)).add_prefix("v")
    study, panel = everyone[:PEOPLE], everyone[PEOPLE:]
    causal = study.iloc[:, list(CAUSAL)]
    r = study.corrwith((causal / causal.std()).sum(axis=1) * 0.14 + random.normal(size=PEOPLE))
    return r * np.sqrt((PEOPLE - 2) / (1 - r**2)), np.corrcoef(study.T), np.corrcoef(panel.T)


def fit(z, ld, **options):
    return fit_locus(z, ld, n=PEOPLE, chains=2, iterations=4000, quiet=True, **options)


@pytest.mark.parametrize("panel_size", [PANEL, None])
def test_each_causal_variant_has_a_set_and_no_score_is_taken_for_an_outlier(locus, panel_size):
    z, _, ld = locus
    found = fit(z, ld, panel_size=panel_size)
    sets = found.tables["credible_sets"]
    assert sets["set"].nunique() == 3 and {f"v{at}" for at in CAUSAL} <= set(sets["variable"])
    assert "contradicts" not in " ".join(found.summary["warnings"])
    assert "Set aside" not in " ".join(found.summary["warnings"])
    assert 0.5 / PANEL < found.summary["settings"]["ld_error"] < 4 / PANEL


def test_one_reversed_allele_does_not_make_the_studys_own_ld_pass_for_a_panel(locus):
    z, ld, _ = locus
    found = fit(z.mask(z.index == "v203", -z), ld)
    assert "'v203'" in " ".join(found.summary["warnings"])
    assert found.summary["settings"]["ld_error"] <= 1e-5
