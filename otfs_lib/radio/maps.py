"""The range-Doppler map: filter, taper and transform (chapter 15)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..checks import ComplexArray, FloatArray
from ..estimators.problem import at_unit_power
from ..models.ambiguity import ambiguity_by_fft, ambiguity_on_the_grid
from ..scene import Radar, Target, checked_echo, checked_frame
from .clutter import canceller
from .region import Region

TAPERS: dict[str, list[float]] = {
    "none": [1],
    "hann": [0.5, 0.5],
    "hamming": [0.54, 0.46],
    "blackman": [0.42, 0.5, 0.08],
}
"""The coefficients of each taper's cosines."""


@dataclass(frozen=True, eq=False)
class RangeDopplerMap:
    """An echo's power against velocity and range. In a notebook it draws itself.

    Attributes:
        power: (velocities, ranges). A target on a cell's centre shows its ``abs(gain) ** 2``.
        range_m, velocity_mps: The two axes, both rising.
    """

    power: FloatArray
    range_m: FloatArray
    velocity_mps: FloatArray

    def draw(self, detections: Iterable[Target] = (), ax: Any = None, **style: Any) -> Any:
        """Draw it in dB, ring the detections, and return the axes; ``style`` goes to `imshow`."""
        from ..plots import range_doppler  # matplotlib is slow to import

        return range_doppler(self, detections, ax, **style)

    def __repr__(self) -> str:
        return f"RangeDopplerMap({len(self.velocity_mps)} velocities by {len(self.range_m)} ranges)"

    def _repr_png_(self) -> bytes:
        from ..plots import as_png

        return as_png(self)


def range_doppler_map(
    radar: Radar,
    x: ArrayLike,
    y: ArrayLike,
    filter: str = "matched",
    taper: str | None = "hann",
    remove_static: bool = False,
    *,
    snr_db: float | None = None,
) -> RangeDopplerMap:
    """The power at every whole bin of range and velocity, averaged over the antennas.

    If every symbol has a prefix, this is OFDM radar's map, in which an echo fades as it arrives
    later than the prefix, and by up to 4 dB at the highest speeds.

    Args:
        radar: The radar that made the echo, in the ``"bandlimited"`` convention.
        x: The frame that was sent, (N, M): data, pilots, a chirp or a code.
        y: Its echo, (Na, N, M).
        filter: On each subcarrier of each symbol, ``"matched"`` is Y X*, which has the least
            noise. ``"reciprocal"`` is Y / X, which has no data floor within a symbol's prefix.
            ``"regularised"`` is Y X* / (X X* + 1 / SNR), which balances the two.
        taper: ``"hann"``, ``"hamming"``, ``"blackman"`` or ``"none"``. It spans the band and the
            time that the frame fills.
        remove_static: First take out all that does not move; see `remove_static`.
        snr_db: The regularised filter's SNR per sample. Left out, it is the multiple of 10 dB
            that gives the lowest floor.
    """
    checks.one_of("filter", filter, ("matched", "reciprocal", "regularised"))
    taper = checks.one_of("taper", "none" if taper is None else taper, TAPERS)
    sent, frame_rms = at_unit_power(checked_frame(radar, x))
    received, echo_rms = at_unit_power(checked_echo(radar, y))
    (n_doppler, n_delay), prefix = sent.shape, radar.symbol_prefix
    if remove_static:
        received = canceller(sent, prefix, Region.around(radar, None, None).lags)(received)
    lags, dopplers = range(n_delay), range(-(n_doppler // 2), (n_doppler + 1) // 2)
    grid = fft.fft(sent, norm="ortho")

    def power_at(snr_db: float) -> FloatArray:
        inverse = grid / (abs(grid) ** 2 + 10 ** (-snr_db / 10))
        reference = sent if filter == "matched" else fft.ifft(inverse)
        correlator = Correlator(sent, reference, prefix, taper, on_the_grid=prefix > 0)
        maps = correlator.maps(received, lags, dopplers)
        return np.mean(abs(maps) ** 2, axis=0, dtype=float).T

    snrs_db: Iterable[float] = [120]  # the reciprocal filter leaves only empty subcarriers out
    if filter == "regularised" and snr_db is None:
        snrs_db = range(-10, 70, 10)
    elif filter == "regularised":
        snrs_db = [checks.real_number("snr_db", snr_db, -120, 120)]
    power = min(map(power_at, snrs_db), key=np.median) * (echo_rms / frame_rms) ** 2
    axes = np.array(lags) * radar.range_bin_m, np.array(dopplers) * radar.velocity_bin_mps
    return RangeDopplerMap(power, *axes)


class Correlator:
    """Correlation with a tapered reference, scaled so that an echo of unit gain peaks at 1.

    ``on_the_grid`` makes it OFDM radar's map, in which PSK symbols leave no floor.

    Attributes:
        spread: The RMS width in frequency and in time of the noise that passes, in cycles per bin
            of delay and of Doppler. Without a taper, random symbols have 1 / sqrt(12) of each.
        noise_bins: The bins over which that noise stays alike, on each axis.
    """

    def __init__(
        self,
        sent: ComplexArray,
        reference: ComplexArray,
        prefix: int,
        taper: str,
        on_the_grid: bool,
    ) -> None:
        self.prefix, self.on_the_grid = prefix, on_the_grid
        blocks = (len(sent) if prefix else 1), -1  # a delay is cyclic over these
        spectra, own = fft.fft(reference.reshape(blocks)), fft.fft(sent.reshape(blocks))
        by_frequency = fft.fftshift(np.vecdot(spectra.T, own.T).real).clip(0)
        over_frequency = _taper(taper, by_frequency)
        self.reference = fft.ifft(spectra * fft.ifftshift(over_frequency)).reshape(sent.shape)
        by_symbol = np.vecdot(self.reference, sent).real.clip(0)
        over_time = _taper(taper, by_symbol)
        self.weights = (over_time / (over_time @ by_symbol)).astype(np.float32)[:, None]

        symbol_share = sent.shape[1] / (sent.size + len(sent) * prefix) * (not on_the_grid)
        in_time = _variance(by_symbol * over_time**2) + symbol_share**2 / 12
        self.spread = np.sqrt([_variance(by_frequency * over_frequency**2), in_time])
        self.noise_bins = np.clip(1 / (math.sqrt(12) * self.spread + 1e-9), 1, sent.shape[::-1])

    def maps(self, samples: ComplexArray, lags: range, dopplers: range) -> np.ndarray:
        """The complex maps (B, delays, Dopplers) of (B, N, M), at these whole bins."""
        half_bins = range(2 * dopplers.start, 2 * dopplers.stop, 2)
        if self.on_the_grid:
            return ambiguity_on_the_grid(self.reference * self.weights, samples, lags, half_bins)
        tapered = np.multiply(samples, self.weights, dtype=np.complex64)
        return ambiguity_by_fft(self.reference, tapered, lags, half_bins, self.prefix)


def _taper(name: str, powers: FloatArray) -> FloatArray:
    """Weights that run once through the taper as the power adds up, and so skip what is empty."""
    middles = (powers.cumsum() - powers / 2) / powers.sum() - 0.5
    return np.cos(2 * np.pi * np.outer(middles, np.arange(len(TAPERS[name])))) @ TAPERS[name]


def _variance(powers: FloatArray) -> float:
    """The variance of a place from 0 to 1, drawn by these weights."""
    places, chances = np.arange(len(powers)) / len(powers), powers / powers.sum()
    return float(chances @ (places - chances @ places) ** 2)
