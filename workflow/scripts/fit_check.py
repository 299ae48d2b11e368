from mtmlib.jobs import logged
from mtmlib.many_fits.index import require_no_failure

with logged(snakemake.log[0]):
    require_no_failure(snakemake.params.listings)
