# snakemake --profile slurm
# The rules state their own memory and time, scaled to the setting and the backend. See docs/cluster.md.
executor: slurm
jobs: 200
cores: 4096 # Without this, a job's threads would be capped by the login node's cores.
local-cores: 2
latency-wait: 60
retries: 2 # Each attempt asks for more memory and time.
keep-going: true

# default-resources:
#   slurm_account: your_account
#   slurm_partition: your_partition
