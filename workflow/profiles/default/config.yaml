# Snakemake applies this profile to every run.

# parasweep holds its own lock, which dies with the run, so a killed run needs no --unlock.
nolock: true
rerun-incomplete: true
# Jobs are alike, so the solver's start-up would buy nothing.
scheduler: greedy

# Snakemake itself would read a --configfile only as UTF-8, with plain spaces.
__use_yte__: true
__definitions__:
  - from parasweep.pipeline.snakemake_api import read_configs_as_parasweep_does
  - read_configs_as_parasweep_does()
