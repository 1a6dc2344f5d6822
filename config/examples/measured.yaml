# From noisy measurements to the zones, and to how sure each zone is.
#   snakemake --cores 2 --configfile config/examples/measured.yaml

prcs:
  mine: {measured: config/examples/measured.csv, control: 1500, resamples: 50}
sweeps:
  own:
    prc: mine
    te_ts: {start: 1, stop: 4, num: 301}
    theta_ts: {start: 0, stop: 0.95, num: 96}
