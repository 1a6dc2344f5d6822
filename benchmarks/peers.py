"""The circle map as others would compute it: in plain Numba, in pynamicalsys, and in bare C."""

import ctypes
import math
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numba
import numpy as np
from pynamicalsys import DiscreteDynamicalSystem

from parasweep._compile.jit import has_avx512
from parasweep.core.prc import NAMED_CURVES, named_curve
from parasweep.core.prc_lookup import tabulate

INITIAL_PHASE, TRANSIENT, ITERATIONS, NIB_MAX = 0.1, 1000, 20_000, 63
BARE_LANES = 64

inlined = numba.njit(inline="always", error_model="numpy")


@inlined
def hill(phase, half, power):
    raised = phase**power
    value = raised / (raised + half)
    return value, power * value * (1 - value) / phase


@inlined
def advance(phase, s, h_to_n, n):
    value, slope = hill(phase, h_to_n, n)
    return s * (phase - 1) * value, s * (value + (phase - 1) * slope)


@inlined
def gauss_hill(phase, numbers):
    """Compute g − 1 and g′, with one exp and one pow between them."""
    c, peak, sharpness, s, h_to_n, n = numbers
    delay = c * math.exp(-sharpness * (phase - peak) ** 2)
    value, slope = advance(phase, s, h_to_n, n)
    return delay + value, slope - 2 * sharpness * (phase - peak) * delay


def curve_function(name):
    """Make a function for g − 1 and g′ of a published curve, with its constants compiled in."""
    _, *given = NAMED_CURVES[name].values()
    *delay, s, h, n = map(float, given)
    h_to_n = h**n
    if name != "E":
        numbers = (*delay[:2], 1 / delay[2] ** 2, s, h_to_n, n)
        return inlined(lambda phase, _: gauss_hill(phase, numbers))
    c, h_delay, n_delay, jump = delay
    half = h_delay**n_delay

    def curve(phase, _):
        if phase >= jump:
            return advance(phase, s, h_to_n, n)
        value, slope = hill(phase, half, n_delay)
        return c * value, c * slope

    return inlined(curve)


@cache
def plain_loop(name=None):
    """Make a function of the cells' t_E/t_S and θ/t_S that gives their NIB probabilities and λ.

    With no `name`, it also takes a row of the family gauss_hill's parameters for each cell.
    """
    curve = curve_function(name) if name else gauss_hill

    @numba.njit(error_model="numpy")
    def sweep(te_ts, theta_ts, own=None):
        counts, lyapunov = np.zeros((len(te_ts), NIB_MAX + 2)), np.zeros(len(te_ts))
        for cell in range(len(te_ts)):
            numbers = (0.0,) * 6
            if own is not None:
                c, peak, sigma, s, h, n = own[cell]
                numbers = c, peak, 1 / sigma**2, s, h**n, n
            tau = 1 / te_ts[cell]
            b = tau * (1 - theta_ts[cell])
            phase, growth, last = INITIAL_PHASE, 0.0, -1
            for step in range(-TRANSIENT, ITERATIONS):
                if phase < b:
                    if last >= 0:
                        counts[cell, min(step - last - 1, NIB_MAX + 1)] += 1
                    last = step
                    phase += tau
                else:
                    shift, slope = curve(phase, numbers)
                    if step >= 0:
                        growth += math.log(abs(1 - slope))
                    phase += tau - shift
                phase -= math.floor(phase)
            lyapunov[cell] = growth / ITERATIONS
            counts[cell] /= max(counts[cell].sum(), 1)
        return counts, lyapunov

    return sweep


def bare_loop(name):
    """Make a function that steps 64 cells in C, and gives their phases. It needs `cc` and AVX2."""
    target = "-march=x86-64-v4" if has_avx512() else "-march=x86-64-v3"
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("bare_loop.c"), Path(folder, "bare_loop.so")
        subprocess.run(["cc", "-O3", target, "-shared", "-fPIC", source, "-o", library], check=True)
        iterate = ctypes.CDLL(str(library)).iterate
    iterate.argtypes = ctypes.c_void_p, ctypes.c_double, ctypes.c_void_p, ctypes.c_int
    table = tabulate(named_curve(name))
    assert not np.isnan(table.pieces).any(), "the bare loop knows no formula"

    def phases(te_ts, theta_ts, steps):
        cells = np.ones((4, BARE_LANES))
        cells[0], cells[1], cells[2] = 1 / te_ts, (1 - theta_ts) / te_ts, INITIAL_PHASE
        # Its products would overflow or become subnormal, which is slow. Zeros cost as others do.
        cells[3] = 0
        iterate(table.pieces.ctypes.data, table.rounder, cells.ctypes.data, steps)
        return cells[2]

    return phases


def with_pynamicalsys(name):
    """Do the same for λ alone, with a compiled map and its Jacobian, as the manual advises."""
    curve = curve_function(name)

    @numba.njit
    def mapping(u, parameters):
        tau, b = parameters[0], parameters[1]
        phase = u[0] + tau - (0.0 if u[0] < b else curve(u[0], 0)[0])
        return np.array([phase - math.floor(phase)])

    @numba.njit
    def jacobian(u, parameters, *args):
        return np.array([[1.0 if u[0] < parameters[1] else 1 - curve(u[0], 0)[1]]])

    system = DiscreteDynamicalSystem(
        mapping=mapping, jacobian=jacobian, system_dimension=1, number_of_parameters=2
    )

    def sweep(te_ts, theta_ts):
        exponents = [
            system.lyapunov(
                [INITIAL_PHASE],
                TRANSIENT + ITERATIONS,
                parameters=[1 / ratio, (1 - theta) / ratio],
                transient_time=TRANSIENT,
            )
            for ratio, theta in zip(te_ts, theta_ts, strict=True)
        ]
        return np.ravel(exponents)

    return sweep
