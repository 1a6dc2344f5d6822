"""Measurements of the published curves, from formulas that share no code with parasweep."""

import numpy as np

from tests.models.circle import plain


def true_shift(prc, phases):
    return np.array([plain.g_and_slope(*plain.numbers_of(prc), each)[0] - 1 for each in phases])


def noisy_points(prc, seed=0, count=80, noise=0.02):
    random = np.random.default_rng(seed)
    phase = random.uniform(0, 1, count).round(4)
    return phase, (true_shift(prc, phase) + random.normal(0, noise, count)).round(4)
