"""How a grid is cut into blocks."""

import math

import numpy as np
import pytest

from parasweep.cubes.layout import plan_layout
from parasweep.cubes.spec import resolve_sweep


def layout_of(te_ts, theta_ts, block_cells=None):
    axes = {
        "te_ts": {"start": 1, "stop": 4, "num": te_ts},
        "theta_ts": {"start": 0.025, "stop": 0.975, "num": theta_ts},
    }
    return plan_layout(resolve_sweep({"prc": "pure", **axes}), block_cells)


@pytest.mark.parametrize("grown", [(1261, 191), (1201, 200)])
def test_the_atlas_keeps_its_blocks_when_either_axis_grows(grown):
    assert layout_of(*grown).block == layout_of(1201, 191).block


def test_blocks_cover_any_grid_with_little_padding():
    random = np.random.default_rng(5)
    for te_ts, theta_ts, block_cells in random.integers(2, 400, (100, 3)).tolist():
        layout = layout_of(te_ts, theta_ts, block_cells)
        covered = np.zeros(layout.shape, int)
        for box in layout.blocks():
            covered[box] += 1
        assert (covered == 1).all()
        assert math.prod(layout.block) <= block_cells
        for size, edge in zip(layout.shape, layout.block, strict=True):
            count = math.ceil(size / edge)
            assert count * edge - size <= max(0.15 * size, count - 1)
