"""One echo that is refined off the grid and subtracted, with the flaws that a radio gave it."""

import math

import numpy as np
from scipy.linalg import blas

from ..checks import ComplexArray, FloatArray, energy
from ..estimators.newton import Linearised, Search, linearise, newton_fit
from .channels import FLOOR
from .clutter import ROUNDING
from .frame import Frame

MAX_TAPS = 100  # for one echo, whose fit costs the square of this


class Echo:
    """A least-squares fit at each antenna to the residual (Na, NM), which all such fits leave.

    Its ``shapes`` in time are a point's template and its two slopes. A flaw adds ``taps``, which
    are templates at whole bins around the point.

    Attributes:
        amplitudes: (Na, shapes); their product with the shapes is what has been subtracted.
        is_flawed: Whether a flaw has been seen beside it.
        smear: The energy of the strongest at another Doppler, over its own.
    """

    point: FloatArray
    shapes: ComplexArray
    amplitudes: ComplexArray
    gram: ComplexArray
    _inverse: ComplexArray

    def __init__(self, frame: Frame, point: FloatArray, beam: ComplexArray) -> None:
        self.frame, self.beam, self.is_flawed = frame, beam / np.linalg.norm(beam), False
        self.taps, self.smear = np.empty((0, 2)), 0.0
        self._move(point, frame.derivatives(frame.sent, *point))

    @property
    def signature(self) -> ComplexArray:
        """What its template alone would measure of it, at each antenna."""
        return self.amplitudes @ self.gram[:, 0] / self.gram[0, 0]

    def outer_taps(self) -> tuple[FloatArray, ComplexArray]:
        """The outer half of its taps, and what each of those would measure of it, (Na, taps)."""
        distances = abs(self.taps - self.point).max(axis=1)
        outer = np.flatnonzero(distances > distances.max() / 2)
        shapes = 3 + 2 * outer
        return self.taps[outer], self.amplitudes @ self.gram[:, shapes] / self.gram[shapes, shapes]

    def refit(self, residual: ComplexArray) -> float:
        """Fit it again to what the others leave. Return the change, in noise variances."""
        before = energy(residual)
        self._fit_amplitudes(residual)
        noise_var = (
            energy(self.beam[None] @ residual) / len(residual.T) + FLOOR * self.gram[0, 0].real
        )
        snr = abs(self.beam @ self.signature) ** 2 * self.gram[0, 0].real / noise_var
        # The slopes take up an error in the point, until its square shows above the noise.
        if not self.is_flawed and snr * np.linalg.norm(self._error_bins(self.beam)) ** 4 > 1:
            fit = self._climb(self.beam, residual, within_std=snr**0.25 / 4)[0]
            _add_product(residual, self.amplitudes, self.shapes)
            self._move(fit.positions[0, :2], fit.over_time)
            self._fit_amplitudes(residual)
        return abs(before - energy(residual)) / noise_var

    def add_taps(self, gap_bins: FloatArray, room: int) -> None:
        """Add the taps that a flaw at this gap needs, if there is ``room`` for their shapes."""
        # A filter spreads an echo to both sides, so take the whole row out to the flaw and beyond.
        delay, doppler = np.rint(gap_bins).astype(int).tolist()
        reach, centre = abs(delay) + (2 if delay else 1), [round(self.point[0]), self.point[1]]
        steps = {(d, q) for d in range(-reach, reach + 1) for q in (0, doppler)}
        new = sorted(steps - {*map(tuple, np.rint(self.taps - centre).tolist())})
        if not new or 2 * len(new) > room or len(self.taps) + len(new) > MAX_TAPS:
            return
        # The point's Doppler is a little off, so each tap needs its slope by Doppler too.
        taps = np.add(new, centre)
        pairs = (self.frame.derivatives(self.frame.sent, *tap)[::2] for tap in taps)
        self._add_shapes(np.vstack([pair.astype(np.complex64) for pair in pairs]))
        self.taps = np.vstack([self.taps, taps])

    def measure(
        self, beam: ComplexArray, residual: ComplexArray, noise_var: float
    ) -> tuple[FloatArray, FloatArray, ComplexArray]:
        """In a beam with this noise: its point, their error bars, and its signature."""
        fit, signal = self._climb(beam, residual, within_std=0.1)
        probe = fit.over_time[0].conj() / energy(fit.over_time[0])
        signature = residual @ probe + self.amplitudes @ (self.shapes @ probe)
        # What its flaws add to the point is noise, as far as the point's own fit can tell.
        own, point_energy = beam @ self.amplitudes, fit.contributions[0]
        flaws = max(np.vdot(own, own @ self.gram).real - point_energy, 0) if len(self.taps) else 0
        hessian = fit.hessian[:2, :2]
        hessian = hessian + (ROUNDING * abs(hessian).max() + 1e-100) * np.eye(2)  # if one is flat
        stds = np.sqrt(np.linalg.inv(hessian).diagonal() * (noise_var + flaws / signal.size) / 2)
        if self.is_flawed:  # a filter blunts the peak, so that noise moves it further
            search = Search(self.frame, self.frame.sent, [])
            aside = linearise(search, signal, fit.positions + [0.05, 0, 0])
            sharpness = (aside.gradient[0] - fit.gradient[0]) / (0.05 * hessian[0, 0])
            stds[0] /= np.clip(sharpness, 0.05, 1)
        stds[1] += 0 if self.frame.has_doppler else math.inf
        return fit.positions[0, :2], stds, signature

    def _fit_amplitudes(self, residual: ComplexArray) -> None:
        shapes = self.shapes.astype(complex)
        change = blas.zgemm(1, shapes.T, residual.T, trans_a=2).T @ self._inverse
        _add_product(residual, -change, shapes)
        self.amplitudes = self.amplitudes + change

    def _error_bins(self, beam: ComplexArray) -> FloatArray:
        """How far its peak in a beam lies from the point: by the slopes, or at the highest tap."""
        own = beam @ self.amplitudes
        if len(self.taps):
            heights = abs(own @ self.gram / np.sqrt(self.gram.diagonal() + 1e-100))
            best = np.append(heights[0], heights[3::2]).argmax()
            return self.taps[best - 1] - self.point if best else np.zeros(2)
        return (own[1:] / (own[0] or 1)).real.clip(-1, 1)

    def _climb(
        self, beam: ComplexArray, residual: ComplexArray, within_std: float
    ) -> tuple[Linearised, ComplexArray]:
        """The best point in what a beam would hold with this echo left in; and that signal."""
        signal = beam[None] @ residual + beam[None] @ self.amplitudes @ self.shapes
        start, reach = self.point + self._error_bins(beam), self.frame.cell_bins  # its main lobe
        limits = [*zip(start - reach, start + reach, strict=True), (0, 0)]
        search = Search(self.frame, self.frame.sent, limits)
        return newton_fit(search, signal, np.append(start, 0)[None], within_std), signal

    def _move(self, point: FloatArray, slopes: ComplexArray) -> None:
        self.point, self.amplitudes = point, np.empty((len(self.beam), 0), complex)
        self.shapes = np.empty((0, self.frame.sent.size), np.complex64)  # for half the memory
        self._add_shapes(slopes)

    def _add_shapes(self, signals: ComplexArray) -> None:
        rows = signals.reshape(-1, self.frame.sent.size)
        self.shapes = np.vstack([self.shapes, rows], dtype=np.complex64)
        self.amplitudes = np.pad(self.amplitudes, [(0, 0), (0, len(rows))])
        shapes = self.shapes.astype(complex)
        self.gram = shapes @ shapes.conj().T
        self._inverse = np.linalg.pinv(self.gram, ROUNDING, hermitian=True)


def _add_product(residual: ComplexArray, amplitudes: ComplexArray, shapes: ComplexArray) -> None:
    """``residual += amplitudes @ shapes``, without holding a second echo."""
    blas.zgemm(1, shapes.T, amplitudes.T, 1, residual.T, overwrite_c=True)
