# snakemake --profile profiles/slurm
# Each rule estimates its own threads, memory and run time. See docs/clusters.md.

executor: slurm
jobs: 250 # The most jobs in the queue at once.
cores: 256 # The most threads of one job. Without it, a dry run would show one.
retries: 2 # A retry keeps the finished shards, and asks for more memory and time.
keep-going: true
latency-wait: 60

# Set these for your cluster. Without them, Slurm's defaults for you apply.
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
