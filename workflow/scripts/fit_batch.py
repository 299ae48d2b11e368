from mtmlib.jobs import logged
from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.plan import ATTEMPTS, FitPlan
from mtmlib.many_fits.running import require_memory, run_batch

with logged(snakemake.log[0]):
    plan = FitPlan(read_fit_sets(snakemake.config["fits"])[snakemake.wildcards.name])
    due = plan.due_in(snakemake.wildcards.batch)
    run_batch(due, snakemake.threads, snakemake.resources.mem_mb)
    if snakemake.resources.attempt < ATTEMPTS:  # After the last, the index lists the fit as failed.
        require_memory(due)
