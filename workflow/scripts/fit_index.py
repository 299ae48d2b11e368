from mtmlib.jobs import logged
from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.index import write_index
from mtmlib.many_fits.plan import FitPlan

with logged(snakemake.log[0]):
    write_index(FitPlan(read_fit_sets(snakemake.config["fits"])[snakemake.params.name]))
