from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.index import write_index
from mtmlib.many_fits.plan import FitPlan
from mtmlib.study.stages.config import load
from mtmlib.study.stages.job import logged

with logged(snakemake.log[0]):
    write_index(FitPlan(read_fit_sets(load(snakemake.config).fits)[snakemake.params.name]))
