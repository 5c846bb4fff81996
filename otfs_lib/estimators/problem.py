"""What every method is given, what it returns, and the correlations they all search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..antennas import degrees_per_angle_bin, illumination, steering_rows, to_angle_deg
from ..checks import ComplexArray, FloatArray
from ..models import EchoModel
from ..modem import to_time
from ..scene import Accuracy, Detection, Radar, snap_to_whole_bin
from .grid import GridSearch
from .patch import JUST_INSIDE_BINS, Limits, Point, Score


@dataclass(frozen=True)
class Fit:
    """One target: its position in bins and its amplitude, which includes the transmit beam."""

    point: Point
    amplitude: complex
    std_bins: Point | None = None
    template: ComplexArray | None = field(default=None, compare=False)  # Psi s, if it is at hand

    def in_physical_units(
        self, radar: Radar, gain_scale: float, snr_db: float | None = None
    ) -> Detection:
        """The target as users see it; ``gain_scale`` is the echo's RMS over the frame's."""
        delay, doppler, angle = self.point
        angle_deg = to_angle_deg(radar, angle)
        lit = complex(illumination(radar, angle)) if radar.beamformer else 1
        std = None
        if self.std_bins is not None:
            bin_deg = degrees_per_angle_bin(radar, angle_deg)
            std = Accuracy(
                self.std_bins[0] * radar.range_bin_m,
                self.std_bins[1] * radar.velocity_bin_mps,
                math.inf if bin_deg == math.inf else self.std_bins[2] * bin_deg,
            )
        gain = self.amplitude * gain_scale / lit if lit else complex(math.nan, math.nan)
        range_m, velocity_mps = delay * radar.range_bin_m, doppler * radar.velocity_bin_mps
        return Detection(range_m, velocity_mps, angle_deg, gain, std, snr_db)


@dataclass(frozen=True)
class Answer:
    """A method's targets, and what else it knows that bears on trusting them."""

    fits: list[Fit]
    amplitudes_fitted: bool = True
    n_supported: float = math.inf  # by the antennas' covariance, if the angles came from it
    n_doubtful: int = 0  # peaks that the matched filter cannot tell from sidelobes
    counted: bool = False
    cut_short: bool = False


def at_unit_power(grids: ComplexArray) -> tuple[ComplexArray, float]:
    """Grids as time samples of unit mean power, so that no method minds their scale; their RMS."""
    samples, rms = to_time(grids), math.sqrt(checks.energy(grids) / grids.size)
    samples *= 1 / rms
    return samples, rms


@dataclass(frozen=True, eq=False)
class Problem:
    """A frame (N, M) and its echo (Na, N, M) in time, each scaled to unit mean power."""

    radar: Radar
    model: EchoModel
    sent: ComplexArray
    received: ComplexArray
    limits: Limits
    gain_scale: float
    noise_var: float | None

    @property
    def most_targets(self) -> int:
        """How many targets the echo has enough samples for."""
        return max(1, self.received.size // 3)

    def scaled_gains(self, known_gains: ArrayLike | None, count: int) -> ComplexArray | None:
        """The caller's gains, if any, at this problem's scale."""
        if known_gains is None:
            return None
        gains = one_per_target("known_gains", known_gains, count) / self.gain_scale
        if not gains.all():
            raise ValueError(f"known_gains={known_gains!r}: give gains other than zero.")
        return gains

    def cross_ambiguity(self, signals: ComplexArray) -> tuple[np.ndarray, list[FloatArray]]:
        """The model's half-bin cross-ambiguity of (B, N, M) within the limits, and its two axes."""
        crops: list[slice] = []
        axes: list[FloatArray] = []
        for (low, high), first in zip(self.limits[:2], (0, -self.radar.n_doppler), strict=True):
            start, stop = math.floor(2 * low), math.ceil(2 * high) + 1
            crops.append(slice(start - first, stop - first))
            axes.append(np.arange(start, stop) / 2)
        return self.model.cross_ambiguity(self.sent, signals)[:, crops[0], crops[1]], axes

    def power_cube(self, received: ComplexArray) -> tuple[np.ndarray, list[FloatArray]]:
        """The power at every half bin of delay, Doppler and angle, and those three axes."""
        n_antennas = self.radar.n_antennas
        per_antenna, axes = self.cross_ambiguity(received)
        angles = half_bin_angles(self.radar)
        beams = steering_rows(n_antennas, -angles).T.astype(np.complex64)
        cells = per_antenna.reshape(n_antennas, -1).T
        power = np.empty((len(cells), len(angles)), np.float32)
        for start in range(0, len(cells), 4096):  # in pieces, to hold no complex cube
            np.abs(cells[start : start + 4096] @ beams, out=power[start : start + 4096])
        power *= power
        return power.reshape(*per_antenna.shape[1:], -1), [*axes, angles]

    def beams(self, received: ComplexArray, angles: FloatArray) -> ComplexArray:
        """The mean over the antennas, phased towards each angle bin: (U, N, M)."""
        weights = steering_rows(len(received), -angles) / len(received)
        return (weights @ received.reshape(len(received), -1)).reshape(-1, *self.sent.shape)

    def likelihood(
        self,
        signals: ComplexArray,
        delays: FloatArray,
        dopplers: FloatArray,
        amplitudes: ComplexArray | None = None,
    ) -> FloatArray:
        """The energy that one path explains in each of (B, N, M): (B, D, Q).

        Without ``amplitudes`` (B,), each candidate gets its best amplitude, as in eq. (17).
        """
        correlation, energy = self.model.correlate(self.sent, signals, delays, dopplers)
        if amplitudes is None:
            return abs(correlation) ** 2 / energy
        known = amplitudes[:, None, None]
        return 2 * (known.conj() * correlation).real - abs(known) ** 2 * energy

    def search(self, score: Score, n_axes: int = 3) -> GridSearch:
        """A search for the top of ``score``: over delay and Doppler, angle too, or two targets."""
        # Unless the model is unitary, each candidate needs a template of its own.
        reach = 2 if self.model.unitary or n_axes > 3 else 1
        limits = [*self.limits, *self.limits][:n_axes]
        return GridSearch(score, limits, self.model.first_jump_bins, reach)

    def search_in_beam(self, beam: ComplexArray, amplitude: complex | None = None) -> GridSearch:
        """A search of the likelihood of one signal, (N, M), over delay and Doppler."""
        known = None if amplitude is None else np.array([amplitude])
        return self.search(lambda d, q: self.likelihood(beam[None], d, q, known)[0], 2)

    def clip(self, points: ArrayLike) -> FloatArray:
        """The nearest positions, (P, 3), within the limits."""
        return np.clip(points, *np.transpose(self.limits))

    def are_within(self, bins: float, one: Sequence[float], other: Sequence[float]) -> bool:
        """Whether two positions lie this close on every axis, the short way round in angle."""
        angle = math.remainder(one[2] - other[2], self.radar.n_antennas)
        return max(abs(one[0] - other[0]), abs(one[1] - other[1]), abs(angle)) < bins

    def template(self, point: Point) -> ComplexArray:
        """Psi s, (N, M)."""
        return self.model.apply(self.sent, point[0], point[1])

    def template_of(self, fit: Fit) -> ComplexArray:
        """Psi s, flat."""
        return (self.template(fit.point) if fit.template is None else fit.template).ravel()

    def echo_of(self, fits: list[Fit]) -> ComplexArray:
        """The noise-free echo of these targets, (Na, N, M)."""
        if not fits:
            return np.zeros_like(self.received)
        waves = steering_rows(len(self.received), np.array([fit.point[2] for fit in fits]))
        weighted = [fit.amplitude * self.template_of(fit) for fit in fits]
        return np.dot(waves.T, weighted).reshape(self.received.shape)

    def residual_of(self, fits: list[Fit]) -> ComplexArray:
        """What these targets leave of the echo, (Na, N, M)."""
        echo = self.echo_of(fits)
        return np.subtract(self.received, echo, out=echo)

    def with_best_amplitudes(self, points: list[Point]) -> list[Fit]:
        """Solve eq. (16) for the amplitudes of all targets together."""
        antennas = steering_rows(len(self.received), np.array([point[2] for point in points]))
        time = np.array([self.template(point).ravel() for point in points])
        gram = (antennas.conj() @ antennas.T) * (time.conj() @ time.T)
        rows = self.received.reshape(len(self.received), -1)
        amplitudes = np.linalg.lstsq(gram, np.vecdot(antennas, time.conj() @ rows.T))[0]
        return [
            Fit(p, a, None, t) for p, a, t in zip(points, amplitudes.tolist(), time, strict=True)
        ]

    def pair_gains(self, fits: list[Fit], gains: ComplexArray) -> ComplexArray:
        """Reorder known gains so that each goes to the target whose amplitude it best explains."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        lit = illumination(self.radar, np.array([fit.point[2] for fit in fits]))
        fitted = np.array([fit.amplitude for fit in fits])
        return gains[linear_sum_assignment(np.abs(fitted[:, None] - np.outer(lit, gains)) ** 2)[1]]


def half_bin_angles(radar: Radar) -> FloatArray:
    """The visible directions, half an angle bin apart."""
    size = radar.n_antennas
    reach = math.ceil(min(size, 2 * size * radar.spacing)) if size > 1 else 0
    return np.arange(-reach, min(reach + 1, size)) / 2


def one_per_target(name: str, values: ArrayLike, count: int) -> ComplexArray:
    """Check that ``values`` holds a number for each of ``count`` targets."""
    return checks.complex_array(name, np.atleast_1d(values), (count,), "one per target")


def search_limits(
    radar: Radar, range_window_m: ArrayLike | None, velocity_window_mps: ArrayLike | None
) -> Limits:
    """The region to search, in bins: the whole search window, or the caller's part of it."""
    delays = (0.0, radar.n_delay - JUST_INSIDE_BINS)
    dopplers = (-radar.n_doppler / 2, radar.n_doppler / 2 - JUST_INSIDE_BINS)
    # From half a wavelength up, direction wraps around and a search may cross the seam.
    reach = radar.n_antennas * radar.spacing if radar.spacing < 0.5 else math.inf
    return (
        _narrowed("range_window_m", range_window_m, radar.range_bin_m, delays),
        _narrowed("velocity_window_mps", velocity_window_mps, radar.velocity_bin_mps, dopplers),
        (-reach, reach) if radar.n_antennas > 1 else (0.0, 0.0),
    )


def _narrowed(
    name: str, window: ArrayLike | None, bin_size: float, whole: tuple[float, float]
) -> tuple[float, float]:
    if window is None:
        return whole
    ends = checks.real_array(name, window) / bin_size
    if ends.shape == (2,):
        low, high = (snap_to_whole_bin(end) for end in ends.tolist())
        if max(low, whole[0]) <= min(high, whole[1]):
            return max(low, whole[0]), min(high, whole[1])
    raise ValueError(
        f"{name}={window!r}: give (lowest, highest), overlapping the search window, "
        f"{whole[0] * bin_size:g} to {whole[1] * bin_size:g}."
    )
