# The patient model of Schulte-Frohlinde et al. 2001, beat by beat, against noise and heart rate.
#   snakemake --cores 2 --configfile config/examples/noise.yaml

sweeps:
  noise:
    model: parasystole
    prc: weak
    te: 1.76
    theta: 0.17
    theta_slope: 0.29
    ts: {start: 0.5, stop: 1.0, num: 201}
    noise: {start: 0, stop: 0.12, num: 49}
    beats: 50000
