# yaml-language-server: $schema=config.schema.json
# Every key is described in parasweep's docs/reference/config.md.

results: results

sweeps:
  # → results/atlas/cube.zarr and results/atlas/figures/
  atlas:
    model: map
    prc: [pure, A, B, C, D, E]
    te_ts: {start: 1.0, stop: 4.0, num: 1201}
    theta_ts: {start: 0.0, stop: 0.95, num: 191}
    initial_phase: 0.1
    transient: 1000
    iterations: 20000
