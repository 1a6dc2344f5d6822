"""Grids, blocks and Zarr cubes: the machinery of a sweep, which knows no physiology."""
