# A model of your own, from a Python file: a focus with a 2:1 exit block.
models: [config/examples/own_model.py]
sweeps:
  exit_block:
    model: exit_block
    prc: B
    te_ts: {start: 1, stop: 3, num: 402}
    theta_ts: {start: 0, stop: 0.95, num: 96}
