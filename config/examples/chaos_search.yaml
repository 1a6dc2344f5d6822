# How steep must a PRC be for chaos? Courtemanche et al. 1989 left this open. Here the steepness N
# of curve D's advance is an axis. Read the answer from figures/lyapunov.png, or from
# cube.lyapunov.max("te_ts").
#   snakemake --cores 2 --configfile config/examples/chaos_search.yaml

prcs:
  steep_D:
    family: D
    N: {start: 2, stop: 60, num: 117}

sweeps:
  chaos:
    prc: steep_D
    te_ts: {start: 1, stop: 4, num: 1201}
    theta_ts: 0.4
