"""A smooth curve through noisy points, with its jumps, its outliers and its uncertainty.

The curve is a cubic B-spline whose curvature is penalised. A PRC is flat here and steep there, so
the penalty varies along the phase. It and the noise are estimated by restricted maximum likelihood,
with the updates of Fellner and Schall. SciPy's own smoothing spline has one penalty, and breaks
down where two phases nearly coincide.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, ndimage, optimize
from scipy.interpolate import BSpline

from parasweep.core.parameters import Array
from parasweep.core.prc import even_knots

PIECES = 64
"""A power of two, so that the kernel's table holds the spline exactly."""
DECIMALS = 6
"""Of the coefficients. With fewer digits than the arithmetic has, any machine gives one curve."""
OUTLYING = 3.5
"""Standard errors by which a point must miss the curve of the others, to be left out."""

STEEPEST = 0.99
"""g − 1 stays above this times φ − 1. At g = φ itself, noise would give λ = −∞."""

_UPDATES = 40
_NARROW, _WIDE = 4, 16  # In knots, the windows over which the penalty may be estimated.
_NARROW_EVIDENCE = 6.0  # In nats. The narrow window gains up to about 4 by following noise.
_CURVATURES = (1.0, 1e8)  # The least and the largest variance of g″.
_FREE_END, _PINNED_END = 0.25, 1e-16  # The variance of g at the end of a branch.
_LEAST_NOISE = 1e-4
_LEAST_OUTLIER = 0.01
_LEAST_JUMP, _JUMP_IN_NOISE, _WIDEST_GAP = 0.05, 6, 0.06
_JUMP_EVIDENCE = 12.0  # In nats. A jump gains up to about 10 on a slope that is only steep.
_STEP_SHARE = 0.65  # Of the change across five gaps. On a slope, the other four have their part.
_MOST_JUMPS = 2
_MAD_TO_SD = 1.4826

Gap = tuple[float, float]
"""The phases between which a jump lies."""


@dataclass(frozen=True)
class Basis:
    """A spline for each branch between jumps. Both branches reach across a gap."""

    gaps: tuple[Gap, ...] = ()
    pinned: tuple[bool, bool] = (False, False)
    """Whether g is 1 at phase 0, and at phase 1."""

    @property
    def jumps(self) -> Array:
        return np.round([(low + high) / 2 for low, high in self.gaps], 10)

    @cached_property
    def knots(self) -> list[Array]:
        ends = pairwise([(0, 0), *self.gaps, (1, 1)])
        spans = [(np.floor(a[0] * PIECES), np.ceil(b[1] * PIECES)) for a, b in ends]
        return [even_knots(a / PIECES, b / PIECES, int(b - a) + 3) for a, b in spans]

    @cached_property
    def _splines(self) -> list[BSpline]:
        return [BSpline(knots, np.eye(len(knots) - 4), 3) for knots in self.knots]

    def design(self, phase: Array, jumps: Array | None = None) -> Array:
        branch = np.searchsorted(self.jumps if jumps is None else jumps, phase, "right")
        return np.hstack([s(phase) * (branch == i)[:, None] for i, s in enumerate(self._splines)])

    @cached_property
    def terms(self) -> Array:
        """What is penalised in each branch: its first value, g″ at each knot, its last value."""
        blocks = (np.vstack([s(s.t[:1]), s(s.t[3:-3], 2), s(s.t[-1:])]) for s in self._splines)
        return np.asarray(linalg.block_diag(*blocks))

    @cached_property
    def branches(self) -> list[slice]:
        ends = np.cumsum([0, *(len(knots) - 4 for knots in self.knots)])
        return [slice(start, stop) for start, stop in pairwise(ends)]

    @cached_property
    def lowest(self) -> Array:
        """With no coefficient below these, no discharge precedes its stimulus."""
        phases = np.concatenate([np.convolve(k[1:-1], np.ones(3) / 3, "valid") for k in self.knots])
        return np.asarray(STEEPEST * (phases - 1))


class Spline:
    """The fit of one basis to some points."""

    def __init__(self, basis: Basis, phase: Array, shift: Array, window: int = _NARROW) -> None:
        self.basis, self.gaps, self.phase, self.shift = basis, basis.gaps, phase, shift
        self._design = design = basis.design(phase)
        gram, terms = design.T @ design, basis.terms
        self._variances = variances = np.full(len(terms), _FREE_END)
        variances[[0, -1]] = np.where(basis.pinned, _PINNED_END, _FREE_END)
        curvatures = [slice(each.start + 1, each.stop - 1) for each in basis.branches]
        for each in curvatures:
            variances[each] = 400
        noise = rough = _rough_noise(shift)

        # A fixed number of updates, since a test for convergence could fall either way.
        for update in range(_UPDATES + 1):
            self.noise = noise
            self._root = linalg.cholesky(gram / noise**2 + terms.T @ (terms / variances[:, None]))
            self._covariance = linalg.cho_solve((self._root, False), np.eye(len(terms)))
            self._coefficients = self._covariance @ (design.T @ shift) / noise**2
            self.residuals, sizes = shift - design @ self._coefficients, terms @ self._coefficients
            # How far the data determine each term, from 0 to 1.
            known = (1 - np.sum(terms @ self._covariance * terms, axis=1) / variances).clip(1e-12)
            self.degrees_of_freedom = max(len(shift) - known.sum(), 1)
            if update == _UPDATES:
                break
            # The rough guess counts as one point, or a curve through few points would claim none.
            noise = np.sqrt((np.sum(self.residuals**2) + rough**2) / (self.degrees_of_freedom + 1))
            noise = max(noise, _LEAST_NOISE)
            for each in curvatures:
                squares, counts = ndimage.gaussian_filter1d([sizes[each] ** 2, known[each]], window)
                variances[each] = np.minimum(_CURVATURES[0] + squares / counts, _CURVATURES[1])

        misfit = np.sum(self.residuals**2) / noise**2 + np.sum(sizes**2 / variances)
        volume = len(shift) * np.log(noise**2) + np.log(variances).sum()
        volume += 2 * (np.log(self._root.diagonal()).sum() - np.linalg.slogdet(terms)[1])
        self.log_evidence = -(misfit + volume) / 2

    def predict(self, phase: Array, jumps: Array | None = None) -> tuple[Array, Array]:
        """g − 1 and its standard error, in which the bias of smoothing is included."""
        design = self.basis.design(phase, jumps)
        variance = np.sum(design @ self._covariance * design, axis=1)
        return design @ self._coefficients, np.sqrt(variance.clip(0))

    def definition(self) -> dict[str, Any]:
        return self._allowed(self._coefficients, self.basis.jumps)

    def resample(self, random: np.random.RandomState) -> dict[str, Any]:
        """The fit to resampled residuals.

        The penalty is made to pull towards a random curve of the estimated roughness. Otherwise
        all resamples would share the bias of smoothing, and spread less than the truth does.
        """
        errors = resampled_residuals(self.residuals, self.noise, random)
        targets = random.standard_normal(len(self._variances)) / np.sqrt(self._variances)
        pull = self._design.T @ errors / self.noise**2 + self.basis.terms.T @ targets
        jumps = np.round([random.uniform(*gap) for gap in self.gaps], 10)
        return self._allowed(self._coefficients + self._covariance @ pull, jumps)

    def _allowed(self, coefficients: Array, jumps: Array) -> dict[str, Any]:
        """The definition of the nearest curve with g ≥ φ."""
        lowest = np.ceil(self.basis.lowest * 10**DECIMALS - 1e-9) / 10**DECIMALS
        if (coefficients.round(DECIMALS) < lowest).any():
            above, _ = optimize.nnls(
                self._root, self._root @ (coefficients - lowest), maxiter=10**4
            )
            coefficients = lowest + above
        rounded = coefficients.round(DECIMALS) + 0.0
        splines = [
            {"start": float(k[0]), "stop": float(k[-1]), "coefficients": rounded[each].tolist()}
            for k, each in zip(self.basis.knots, self.basis.branches, strict=True)
        ]
        return {"splines": splines, "jumps": jumps.tolist()}


def resampled_residuals(residuals: Array, noise: float, random: np.random.RandomState) -> Array:
    """Scaled up to the noise, since a fit leans towards its own points."""
    errors = random.choice(residuals - residuals.mean(), len(residuals))
    return errors * (noise / max(float(residuals.std()), 1e-12))


def smooth(
    phase: Array, shift: Array, jumps: tuple[float, ...] | None, keep_all: bool
) -> tuple[Spline, Array]:
    """The spline, and which points it leaves out. `jumps` are looked for if they are None."""
    kept = keep_all | ~_far_from_neighbours(phase, shift)
    gaps = _find_jumps(phase[kept], shift[kept]) if jumps is None else tuple((j, j) for j in jumps)
    fit = partial(_without_outliers, phase, shift, keep_all)
    spline, kept = fit(Basis(gaps, (True, True)), kept)

    # A stimulus that meets a discharge changes nothing, unless the points clearly say otherwise.
    free, kept_if_free = fit(Basis(gaps), kept)
    ends, errors = free.predict(np.array([0.0, 1.0]))
    first, last = (np.abs(ends) < OUTLYING * np.hypot(errors, _LEAST_NOISE)).tolist()
    if not (first and last):
        spline, kept = fit(Basis(gaps, (first, last)), kept_if_free)
    return spline, ~kept


def _without_outliers(
    phase: Array, shift: Array, keep_all: bool, basis: Basis, kept: Array
) -> tuple[Spline, Array]:
    for _ in range(5):
        wide, narrow = (Spline(basis, phase[kept], shift[kept], each) for each in (_WIDE, _NARROW))
        spline = narrow if narrow.log_evidence > wide.log_evidence + _NARROW_EVIDENCE else wide
        used = kept
        curve, error = spline.predict(phase)
        # The curve leans towards a point that it was fitted to, and not towards any other.
        variance = spline.noise**2 + np.where(used, -1, 1) * error**2
        kept = (shift - curve) ** 2 <= np.maximum(OUTLYING**2 * variance, _LEAST_OUTLIER**2)
        if keep_all or np.array_equal(kept, used):
            break
    return spline, used


def _rough_noise(shift: Array) -> float:
    return max(float(_MAD_TO_SD * np.median(np.abs(np.diff(shift, 2))) / 6**0.5), _LEAST_NOISE)


def _far_from_neighbours(phase: Array, shift: Array) -> Array:
    """A first guess at the outliers. A running median follows a jump, and no stray point."""
    # Repeats of one phase come in order of size, which would hide their scatter.
    order = np.lexsort((np.random.RandomState(0).rand(len(phase)), phase))
    values, far = shift[order], np.empty(len(phase), bool)
    away = np.abs(values - ndimage.median_filter(values, 5, mode="constant"))
    far[order] = away > max(OUTLYING * _rough_noise(values), _LEAST_OUTLIER)
    return far


def _find_jumps(phase: Array, shift: Array) -> tuple[Gap, ...]:
    """A large step between neighbours is a jump if that explains it far better than a slope."""
    best = Spline(Basis(), phase, shift)
    phases, starts, counts = np.unique(phase, return_index=True, return_counts=True)
    means = np.add.reduceat(shift, starts) / counts
    steps, around = np.abs(np.diff(means)), np.pad(means, 2, mode="edge")
    is_slope = steps < _STEP_SHARE * np.abs(around[5:] - around[:-5])
    steps[is_slope | (np.diff(phases) > _WIDEST_GAP)] = 0
    least = max(_LEAST_JUMP, _JUMP_IN_NOISE * min(best.noise, _rough_noise(shift)))
    gaps = [(phases[i], phases[i + 1]) for i in np.argsort(-steps)[:4] if steps[i] > least]
    for _ in range(_MOST_JUMPS):
        choices = (tuple(sorted([*best.gaps, gap])) for gap in gaps)
        rivals = [Spline(Basis(each), phase, shift) for each in choices if can_split(phase, each)]
        rival = max(rivals, key=lambda each: each.log_evidence, default=best)
        if rival.log_evidence < best.log_evidence + _JUMP_EVIDENCE:
            break
        best = rival
    return best.gaps


def can_split(phase: Array, gaps: tuple[Gap, ...]) -> bool:
    """Whether every branch has three phases or more."""
    branch = np.searchsorted(Basis(gaps).jumps, np.unique(phase), "right")
    return bool(np.bincount(branch, minlength=len(gaps) + 1).min() >= 3)
