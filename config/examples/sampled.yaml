# Which of six parameters set the rhythm? Three belong to the curve, and the rest to the heart.
#   snakemake --cores 2 --configfile config/examples/sampled.yaml

sweeps:
  search:
    prc:
      family: B
      C: {low: 0, high: 0.15}
      S: {low: 0.1, high: 0.9}
      N: {low: 4, high: 40, log: true}
    te_ts: {low: 1.5, high: 3.5}
    theta_ts: {low: 0.25, high: 0.6}
    initial_phase: {low: 0, high: 0.99}
    samples: {num: 1024, method: saltelli}
