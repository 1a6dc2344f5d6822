"""A measured PRC: its `keys`, its `points`, and their `fit` by a `spline` or a `family`."""
