# The entrainment tongues grow out of the rational ratios as curve B is turned up from nothing.
#   snakemake --cores 2 --configfile config/examples/coupling.yaml

sweeps:
  tongues:
    prc: B
    coupling: {start: 0, stop: 1.8, num: 181}
    te_ts: {start: 1, stop: 4, num: 1201}
    theta_ts: 0.4
