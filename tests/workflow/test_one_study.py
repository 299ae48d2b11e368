"""One small study from its config to its report. The slow tests run them all."""

import pandas as pd
from projects import Project, only


def test_a_study_runs_to_a_report_with_no_verdict_from_two_replicates(tmp_path):
    project = Project(tmp_path, only("sbm", studies={"sbm": {"samplers": ["mh", "mtm"]}}))
    project.run()
    chains = pd.read_parquet(project / "results/sbm/chains.parquet")
    assert chains.sampler.value_counts().to_dict() == {"mh": 2, "mtm": 2 * 4 * 3} and chains.H.notna().any()
    page = (project / "results/report.html").read_text()
    assert '<h2 id="sbm">' in page and "Some studies have too few replicates" in page
    assert ">too few replicates</td>" in page and ">holds" not in page
