"""The circle map as others would compute it: a plain Numba loop, and pynamicalsys."""

import math

import numba
import numpy as np
from pynamicalsys import DiscreteDynamicalSystem

from parasweep.core.prc import NAMED_CURVES

INITIAL_PHASE, TRANSIENT, ITERATIONS, NIB_MAX = 0.1, 1000, 20_000, 63


def curve_function(name):
    """g − 1 and g′, with the constants compiled in, and one exp and one pow between them."""
    _, *numbers = NAMED_CURVES[name].values()
    s, h, n = map(float, numbers[-3:])
    h_to_n = h**n

    @numba.njit(inline="always", error_model="numpy")
    def hill(phase, half, power):
        raised = phase**power
        value = raised / (raised + half)
        return value, power * value * (1 - value) / phase

    @numba.njit(inline="always", error_model="numpy")
    def advance(phase):
        value, slope = hill(phase, h_to_n, n)
        return s * (phase - 1) * value, s * (value + (phase - 1) * slope)

    if name == "E":
        c, h_delay, n_delay, jump = map(float, numbers[:4])
        half = h_delay**n_delay

        def curve(phase):
            if phase >= jump:
                return advance(phase)
            value, slope = hill(phase, half, n_delay)
            return c * value, c * slope

    else:
        c, peak, sigma = map(float, numbers[:3])
        sharpness = 1 / sigma**2

        def curve(phase):
            delay = c * math.exp(-sharpness * (phase - peak) ** 2)
            value, slope = advance(phase)
            return delay + value, slope - 2 * sharpness * (phase - peak) * delay

    return numba.njit(inline="always", error_model="numpy")(curve)


def plain_loop(name):
    """A function of the cells' t_E/t_S and θ/t_S that gives their NIB probabilities and λ."""
    curve = curve_function(name)

    @numba.njit(error_model="numpy")
    def sweep(te_ts, theta_ts):
        counts, lyapunov = np.zeros((len(te_ts), NIB_MAX + 2)), np.zeros(len(te_ts))
        for cell in range(len(te_ts)):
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
                    shift, slope = curve(phase)
                    if step >= 0:
                        growth += math.log(abs(1 - slope))
                    phase += tau - shift
                phase -= math.floor(phase)
            lyapunov[cell] = growth / ITERATIONS
            counts[cell] /= max(counts[cell].sum(), 1)
        return counts, lyapunov

    return sweep


def with_pynamicalsys(name):
    """The same for λ alone, with a compiled map and an exact Jacobian, as its manual advises."""
    curve = curve_function(name)

    @numba.njit
    def mapping(u, parameters):
        tau, b = parameters[0], parameters[1]
        phase = u[0] + tau - (0.0 if u[0] < b else curve(u[0])[0])
        return np.array([phase - math.floor(phase)])

    @numba.njit
    def jacobian(u, parameters, *args):
        return np.array([[1.0 if u[0] < parameters[1] else 1 - curve(u[0])[1]]])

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
