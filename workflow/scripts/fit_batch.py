from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.plan import FitPlan
from mtmlib.many_fits.running import run_batch
from mtmlib.study.stages.config import load
from mtmlib.study.stages.job import logged

with logged(snakemake.log[0]):
    plan = FitPlan(read_fit_sets(load(snakemake.config).fits)[snakemake.wildcards.name])
    run_batch(plan.due_in(snakemake.wildcards.batch), snakemake.threads)
