"""The antennas: their noise, and the plane waves that they receive."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..antennas import steering_rows
from ..checks import ComplexArray, FloatArray
from ..estimators.whiteness import CHANCE, eigenvalue_edge
from ..scene import Radar

FLOOR = 3e-13  # the least noise in a cell, over the echo's power: rounding in single precision
MEDIAN_EFFICIENCY = math.log(2) ** 2  # a median of powers is as steady as a mean of this share
ARRAY_ERROR = 0.02  # the share of an echo that errors of 1 dB and 5 degrees put off its wave
LIKE_STRENGTH = 10  # a wave that is weaker by more, in the same cell, may be such an error


class Array(NamedTuple):
    """The ``live`` antennas of a radar. Directions are in angle bins."""

    radar: Radar
    live: np.ndarray

    def waves(self, angles: float | FloatArray) -> ComplexArray:
        """The steering vectors, (..., live antennas)."""
        return steering_rows(self.radar.n_antennas, angles)[..., self.live]

    def angles(self, per_bin: int) -> FloatArray:
        """The visible directions, so many to a bin."""
        reach = self.radar.n_antennas * min(self.radar.spacing, 0.5) * (len(self.live) > 1)
        steps = math.ceil(reach * per_bin)
        return np.arange(-steps, steps + 1) * (reach / max(steps, 1))


class Noise(NamedTuple):
    """The covariance of a map's cell: ``variances`` (falling) along the columns of ``directions``.

    The first ``n_loud`` hold interferers, or data floors. The rest differ by chance alone, and
    are given their mean. ``gains`` is each antenna's RMS noise over the others'.
    """

    variances: FloatArray
    directions: ComplexArray
    n_loud: int
    gains: FloatArray

    @classmethod
    def of(cls, cells: ComplexArray, n_independent: float, kept_share: float) -> "Noise":
        """Measure it by medians, which overlook targets. Fits have left a share of it in cells."""
        size, powers = len(cells), (abs(cells) ** 2).sum(axis=0)
        quiet = cells[:, powers <= 10 * middle(powers)].astype(complex)  # 99.9% of noise stays
        covariance = quiet @ quiet.conj().T / quiet.shape[1] + FLOOR * np.eye(size)
        directions = np.linalg.eigh(covariance)[1]
        values = middle(abs(directions.conj().T @ cells) ** 2) / math.log(2) / kept_share + FLOOR
        order = np.argsort(-values)
        values, n_loud = values[order], 0
        edge = eigenvalue_edge(size, MEDIAN_EFFICIENCY * n_independent)
        while values[n_loud] > edge * values[n_loud:].mean():
            n_loud += 1
        values[n_loud:] = values[n_loud:].mean()
        # An antenna's own noise is what the others cannot predict of it.
        own = 1 / np.linalg.inv(covariance).diagonal().real
        is_steady = n_independent > size + 30  # with fewer, chance alone makes it 6 dB off
        gains = np.sqrt(own / middle(own)) if is_steady else np.ones(size)
        # A hush in a few directions comes of fitting, or of a weak antenna, and helps no target.
        return cls(np.maximum(values, values[size // 2]), directions[:, order], n_loud, gains)

    @property
    def whitener(self) -> ComplexArray:
        """The matrix that turns it into white noise of variance 1."""
        return self.directions.conj().T / np.sqrt(self.variances)[:, None]

    def variance_in(self, weights: ComplexArray) -> FloatArray:
        """Its variance in each of the beams (..., Na)."""
        return abs(weights @ self.directions) ** 2 @ self.variances

    def beams(self, waves: ComplexArray) -> ComplexArray:
        """Weights of unit noise: MVDR to each wave, and to each loud direction, such as leakage."""
        white = waves @ self.whitener.T
        white /= np.linalg.norm(white, axis=1, keepdims=True)
        return np.vstack([white.conj() @ self.whitener, self.whitener[: self.n_loud]])


class Waves(NamedTuple):
    """The likeliest plane wave in each of K signatures, which are amplitudes over the antennas.

    ``weights`` (K, Na) measure its amplitude, with noise of ``variances``. ``error_shares`` is the
    share of the signature's energy that neither the wave nor the noise explains.
    """

    angles: FloatArray
    angle_stds: FloatArray
    amplitudes: ComplexArray
    weights: ComplexArray
    variances: FloatArray
    error_shares: FloatArray


def plane_waves(array: Array, noise: Noise, signatures: ComplexArray, levels: FloatArray) -> Waves:
    """Fit signatures (K, Na) whose noise is ``levels`` (K,) times the usual."""
    size, basis = len(array.live), noise.directions.conj()  # in which the noise is uncorrelated
    seen, energies = signatures @ basis, np.vecdot(signatures, signatures).real
    by_noise, freedom = levels[:, None] * noise.variances, max(size - 1.5, 0.5)
    angles, misfits = _likeliest_angles(array, basis, seen, by_noise)
    is_off = misfits > special.gammainccinv(freedom, CHANCE)
    # Beams that shut out loud directions would shut out a target whose wave is a little off, so
    # errors in the array count as noise too (diagonal loading).
    variances = by_noise
    if noise.n_loud and is_off.any():
        variances = by_noise + (is_off * ARRAY_ERROR * energies / size)[:, None]
        angles, misfits = _likeliest_angles(array, basis, seen, variances)

    steering = array.waves(angles)
    waves = steering @ basis
    weights = waves.conj() / variances / np.vecdot(waves, waves / variances).real[:, None]
    amplitudes = (weights * seen).sum(axis=1)
    variances = variances * np.where(is_off, (misfits / freedom).clip(0.1), 1)[:, None]
    slopes = (steering * array.live * (2 * np.pi / array.radar.n_antennas)) @ basis
    slopes -= waves * (weights * slopes).sum(axis=1, keepdims=True)
    information = 2 * abs(amplitudes) ** 2 * np.vecdot(slopes, slopes / variances).real
    return Waves(
        angles,
        (information + FLOOR) ** -0.5,
        amplitudes,
        weights @ basis.T,
        (abs(weights) ** 2 * by_noise).sum(axis=1),
        is_off * (variances - by_noise)[:, -1] * freedom / (energies + FLOOR),
    )


def _likeliest_angles(
    array: Array, basis: ComplexArray, seen: ComplexArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By a scan and three parabolas; and the energy that each leaves, in noise variances."""

    def explained(angles: FloatArray) -> FloatArray:
        waves = array.waves(angles) @ basis
        norms = np.matvec(abs(waves) ** 2, 1 / variances)
        return abs(np.matvec(waves.conj(), seen / variances)) ** 2 / norms

    scan = array.angles(4)
    angles = scan[explained(scan).argmax(axis=1)]
    for step in 1 / 8, 1 / 128, 1 / 4096:
        offsets, heights = parabola(explained(angles[:, None] + [-step, 0, step]))
        angles += step * offsets.clip(-4, 4)
    if array.radar.spacing < 0.5 or len(array.live) == 1:
        angles = angles.clip(scan[0], scan[-1])
    return angles, (abs(seen) ** 2 / variances).sum(axis=1) - heights


def separate_waves(
    array: Array, covariance: ComplexArray, n_shapes: int, noise_var: float
) -> ComplexArray:
    """Matrices (K, Na, Na) that each keep one of an echo's plane waves, and null the others.

    Its ``covariance`` sums over so many shapes. The waves are found by alternating projection.
    Unless they lie a bin apart, are of like strength and leave next to nothing, it stays whole.
    """
    size, total, angles = len(covariance), covariance.trace().real, array.angles(64)
    waves, best = array.waves(angles), np.zeros(0, int)
    for count in range(1, min(size // 2, max(size // 3 + 1, 2)) + 1):  # which have fewer unknowns
        best = np.append(0, best)
        for index in np.tile(range(count), 2 * count - 1):
            others = np.linalg.qr(waves[np.delete(best, index)].T).Q
            free = waves - waves @ others.conj() @ others.T
            norms = np.vecdot(free, free).real + 1e-6
            best[index] = (np.vecdot(free, free @ covariance.T).real / norms).argmax()
        parts = waves[best, :, None] * np.linalg.pinv(waves[best].T)[:, None]
        energies = np.vecdot(parts, parts @ covariance).real.sum(axis=1)
        left = total - np.trace(parts.sum(axis=0) @ covariance).real
        # Any signature at all can be fitted this well, with a small chance.
        ways = math.comb(size, count) * math.comb(size - 1, count - 1) * 3**count
        by_chance = (CHANCE / ways) ** (1 / (size - count)) if count > 1 else 1
        # Errors in the array leave little. A step of phase along it leaves half its last wave.
        by_errors = min(2 * ARRAY_ERROR * total, by_chance * total, min(energies) / 5)
        by_noise = noise_var * special.gammainccinv((size - count) * n_shapes, 0.01)
        if left < by_noise + by_errors:
            gaps = np.diff(
                np.sort(angles[best]), append=angles[best].min() + array.radar.n_antennas
            )
            if gaps.min() > 1 and LIKE_STRENGTH * min(energies) > max(energies):
                return parts + np.multiply.outer(
                    energies / sum(energies), np.eye(size) - sum(parts)
                )
            break
    return np.eye(size, dtype=complex)[None]


def parabola(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The place and height of the top of the parabola through values (..., 3) at -1, 0 and 1."""
    slope = (values[..., 2] - values[..., 0]) / 2
    curvature = 2 * values[..., 1] - values[..., 0] - values[..., 2]
    offset = slope / np.maximum(curvature, abs(slope) / 100 + 1e-30)
    return offset, values[..., 1] + slope * offset.clip(-1, 1) / 2


def middle(values: FloatArray) -> FloatArray:
    """The median along the last axis, several times as fast as `numpy.median`."""
    half = values.shape[-1] // 2
    return np.partition(values, half)[..., half]
