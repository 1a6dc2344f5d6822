"""The exponential, logarithm, sine and cosine, of one number or of a vector.

The C library takes one number at a time, and its last bits differ between systems. These are plain
arithmetic, and err by a few units in the last place.
"""

import math

import numpy as np

from parasweep._compile.jit import inlined
from parasweep._compile.simd import Lanes, as_bits, at_most, fma, from_bits, where

ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a number to a whole one, which then stands in the sum's lowest bits."""
_SIGNIFICAND = np.uint64(52)
_ONE, _ROOT_OF_HALF = np.array([1, math.sqrt(0.5)]).view(np.uint64)
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = -600.0, 700.0
_LN_2, _REST_OF_LN_2 = 0.693145751953125, 1.4286068203094173e-06  # Multiples of one are exact.

# These are Taylor's series, with the highest power first.
_EXPONENTIAL = tuple(1 / math.factorial(n) for n in range(13, 1, -1))
_ARTANH = tuple(2 / n for n in range(21, 1, -2))
_COSINE, _SINE = (
    tuple((-1) ** (n // 2) * math.tau**n / math.factorial(n) for n in range(top, -1, -2))
    for top in (22, 19)
)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Take the odd and the even powers side by side, for an even number of coefficients."""
    square = x * x
    odd = fma(coefficients[0], square, coefficients[2])
    even = fma(coefficients[1], square, coefficients[3])
    for k in range(4, len(coefficients), 2):
        odd, even = fma(odd, square, coefficients[k]), fma(even, square, coefficients[k + 1])
    return fma(odd, x, even)


@inlined
def fourth_power(x: Lanes) -> Lanes:
    return (x * x) * (x * x)


@inlined
def exp(x: Lanes) -> Lanes:
    """Compute eˣ, but 0 below e⁻⁶⁰⁰ and at most e⁷⁰⁰, so that products stay in range."""
    is_negligible = x < _LOWEST_EXPONENT
    x = where(is_negligible, 0.0, at_most(x, _HIGHEST_EXPONENT))
    rounded = fma(x, 1 / math.log(2), ROUNDER)
    rest = fma(ROUNDER - rounded, _REST_OF_LN_2, fma(ROUNDER - rounded, _LN_2, x))
    of_rest = 1.0 + fma(_polynomial(_EXPONENTIAL, rest), rest * rest, rest)
    scaled = from_bits(as_bits(of_rest) + (as_bits(rounded) << _SIGNIFICAND))
    return where(is_negligible, 0.0, scaled)


@inlined
def log(x: Lanes) -> Lanes:
    """Compute the natural logarithm of a finite number that is at least 10⁻³⁰⁷."""
    # Then x = 2ⁿ × m, with m between √½ and √2.
    biased = (as_bits(x) + (_ONE - _ROOT_OF_HALF)) >> _SIGNIFICAND
    n = from_bits(biased | as_bits(ROUNDER)) - (ROUNDER + 1023.0)
    m = from_bits(as_bits(x) + _ONE - (biased << _SIGNIFICAND))
    s = (m - 1.0) / (m + 1.0)
    of_m = s * fma(_polynomial(_ARTANH, s * s), s * s, 2.0)
    return fma(n, _LN_2, fma(n, _REST_OF_LN_2, of_m))


@inlined
def sine_and_cosine(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Compute the sine and the cosine of 2π × `turns`."""
    halves = fma(turns, 2.0, ROUNDER)
    x = fma(halves - ROUNDER, -0.5, turns)
    sign = as_bits(halves) << np.uint64(63)  # Each half turn changes it.
    sine, cosine = x * _polynomial(_SINE, x * x), _polynomial(_COSINE, x * x)
    return from_bits(as_bits(sine) ^ sign), from_bits(as_bits(cosine) ^ sign)
