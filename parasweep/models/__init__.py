"""The models that can be swept. Each evaluates a block of cells; `registry` finds one by name."""
