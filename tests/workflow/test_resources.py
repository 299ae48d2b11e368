"""Jobs ask for memory, time and a GPU to suit their setting, and a local run stays within the machine."""

import re

import pytest
from projects import Project, only

from mtmlib.study.stages import resources
from mtmlib.study.stages.plan import Job, JobPlan


def job(study, setting):
    return Job(study, setting, "0")


def test_memory_grows_with_the_setting():
    plan = JobPlan({"studies": {"bvs": {"settings": {"small": {"p": 50}, "wide": {"p": 200_000}}}}})
    small, paper, wide = (
        plan.memory_mb("chains", job("bvs", name)) for name in ("small", "independent_snr4", "wide")
    )
    design, gram = 8 * 1000 / 1e6, 8 * 5000**2 / 1e6
    assert small + gram < paper < 1000 and wide > 2 * design * 200_000


def test_a_gpu_gets_time_for_its_launches_and_dag_asks_for_none():
    plan, stand_in = JobPlan({"backend": "cupy"}), job("gwas", "stand_in")
    iterations = sum(run.iterations for run in plan.studies["gwas"].runs())
    assert plan.backend(stand_in) == "cupy" and 60 * plan.chain_minutes(stand_in) > iterations * 1e-3
    assert JobPlan({}).chain_minutes(stand_in) < 60
    assert plan.backend(job("dag", "stand_in")) == "numba"


@pytest.mark.parametrize(
    ("line", "file"), [("0::/jobs/7", "jobs/memory.max"), ("4:memory:/7", "memory/7/memory.limit_in_bytes")]
)
def test_a_control_groups_limit_is_found(tmp_path, line, file):
    for name, text in {"proc/self/cgroup": line, "sys/fs/cgroup/memory.max": "max", file: "4000\n"}.items():
        path = tmp_path / (f"sys/fs/cgroup/{name}" if name == file else name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert list(resources._control_group_limits(tmp_path)) == [4000]


def test_jobs_that_do_not_fit_in_memory_together_run_in_turn(tmp_path):
    """Each of these jobs asks for more than any machine has, though it only stores the seed of its design."""
    settings = {"independent_snr4": {"p": 10**11}}
    project = Project(tmp_path, only("bvs", studies={"bvs": {"batch": 1, "settings": settings}}))
    output = project.run(*(f"data/simulated/bvs/independent_snr4/{first}.npz" for first in (0, 1)), cores=48)
    assert re.findall(r"Execute (\d+) jobs", output) == ["1", "1"]
