"""`snakemake fits` under the slurm profile, on the test cluster."""

import pandas as pd
import pytest
from clusters import QUICKLY
from projects import Project

from mtmlib.many_fits.index import write_index
from mtmlib.many_fits.running import run_batch

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]


def test_a_cluster_gives_the_same_tables(slurm, genome, plan_of, tmp_path):
    block = genome | {name: str(tmp_path / genome[name]) for name in ("data", "phenotypes")}
    block |= {"response": "a", "batch": 2, "each": {"region": ["1", "absent", "2:100-300"]}}
    cluster = Project(tmp_path / "on the cluster", {"fits": {"mine": block}}, cluster=slurm)
    assert "3 fits: 2 converged, 1 failed." in cluster.run("fits", *QUICKLY, cores=None)
    jobs = slurm.ask("scontrol", "show", "jobs", "--oneliner").splitlines()
    assert ["rule_fit_batch" in job and "MinMemoryNode=900M" in job for job in jobs] == [True, True]

    local = plan_of(block)
    run_batch(local.requests)
    write_index(local)
    for path in local.outputs[2:]:
        there, here = pd.read_parquet(cluster / path), pd.read_parquet(path)
        pd.testing.assert_frame_equal(there, here, check_exact=True)
