"""The numerics: each model evaluates a block of cells, and does no I/O."""
