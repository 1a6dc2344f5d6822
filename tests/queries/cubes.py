"""Small cubes that the tests of the maps and the queries share."""

from functools import cache

import parasweep


def span(start, stop, num):
    return {"start": start, "stop": stop, "num": num}


PLANE = {"te_ts": span(1, 4, 121), "theta_ts": span(0.1, 0.9, 9), "iterations": 2000}


@cache
def atlas():
    return parasweep.sweep(prc=["pure", "B"], **PLANE, threads=1)


@cache
def noisy():
    """The model of Schulte-Frohlinde et al. 2001."""
    heart = {"prc": "weak", "te": 1.76, "theta": 0.17, "theta_slope": 0.29, "beats": 20_000}
    grid = {"noise": [0, 0.035, 0.07], "ts": span(0.5, 0.7, 21)}
    return parasweep.sweep("parasystole", **heart, **grid, threads=1)


def damaged(folder):
    """Curve B, stored, with one shard lost, opened as a partial cube."""
    store = folder / "cube.zarr"
    parasweep.sweep(prc="B", **PLANE, threads=1, store=store, block_cells=300)
    sorted((store / "rhythm").glob("c*"))[1].unlink()
    cube = parasweep.open_cube(store, partial=True)
    assert 0 < cube.computed.mean() < 1
    return cube
