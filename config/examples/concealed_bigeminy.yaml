# A zoom into the right edge of curve B's 2:1 zone, where silence gives way to concealed bigeminy
# through ever longer cycles: 8:4 with NIB 7, 10:5 with NIB 1 and 3, and many between.
#   snakemake --cores 2 --configfile config/examples/concealed_bigeminy.yaml

sweeps:
  cascade:
    prc: B
    te_ts: {start: 2.2, stop: 2.36, num: 801}
    theta_ts: {start: 0.25, stop: 0.55, num: 301}
    nib_max: 127
    figures:
      theta_ts: [0.35, 0.4, 0.45]
