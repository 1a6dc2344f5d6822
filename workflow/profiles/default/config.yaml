# Snakemake applies this profile to every run.

# parasweep holds its own lock, which dies with the run, so a killed run needs no --unlock.
nolock: true
rerun-incomplete: true
# Jobs are alike, so the solver's start-up would buy nothing.
scheduler: greedy
