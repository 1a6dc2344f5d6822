# Arnold tongues and the devil's staircase of a periodically stimulated oscillator.
#   snakemake --cores 2 --configfile config/examples/forced.yaml

sweeps:
  arnold:
    model: forced
    prc: D
    coupling: {start: 0, stop: 1, num: 201}
    tau: {start: 0.002, stop: 2, num: 1000}
