"""Another workflow uses this one as a module, for a sweep with a user's sampler."""

import re

import pytest
from projects import Project

import mtmlib

pytestmark = pytest.mark.slow

SNAKEFILE = """
from mtmlib.project import SNAKEFILE

module mtm:
    snakefile: SNAKEFILE
    config: config["mtm"]
    prefix: "inner"

use rule * from mtm as mtm_*

rule count:
    default_target: True
    input: rules.mtm_sizes.input
    output: "count.txt"
    shell: "ls inner/results/sizes > {output}"
"""
CONFIG = """
mtm:
  studies:
    sizes:
      experiment: sbm
      replicates: 2
      samplers: [mh, "still:Still"]
      n_hat: false
      iterations: 1e3
      settings: {010: {within: 0.9}}
      each: {p: [20]}
"""
SAMPLER = """
import mtmlib

class Still(mtmlib.MH):
    def steps(self, position, numbers, first):
        while True:
            yield None
"""


def test_a_module_runs_a_sweep_and_then_only_what_is_new(tmp_path):
    project = Project(tmp_path)
    for name, text in {"Snakefile": SNAKEFILE, "test.yaml": CONFIG, "still.py": SAMPLER}.items():
        (project / name).write_text(text)
    project.run()
    written = set((project / "count.txt").read_text().split())
    assert written >= {"report.html", "provenance.json", "config.yaml"} and not (project / "results").exists()
    assert (project / "inner/results/sizes/figures/sweep_p.png").is_file()

    study = mtmlib.load_study(project / "inner/results/sizes")
    rows = study.chains.set_index("sampler")
    assert rows.backend.to_dict() == {"mh": "numba", "still:Still": "numpy"} and set(rows.setting) == {"010"}
    assert rows.H["mh"].notna().all() and (rows.acceptance_rate["still:Still"] == 0).all()
    assert study.replay(study.chains.iloc[1]).hit == study.chains.H[1]
    (run,) = study.provenance["runs"]
    assert run["command"].startswith("snakemake --configfile ") and run["chains"] == 4

    (project / "still.py").write_text(SAMPLER + "# edited\n")
    (project / "test.yaml").write_text(CONFIG.replace("[20]", "[20, 30]"))
    batches = {found[1] for path in project.pending() if (found := re.search(r"010\+p~(.*)\.", path))}
    assert batches == {
        *(f"{p}/{stage}-0+still~Still" for p in (20, 30) for stage in ("pilot", "chains")),
        *("30/0", "30/trials-0", "30/chains-0"),
    }
