"""Removing static clutter: everything that delayed copies of the frame explain at zero Doppler."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.linalg import cho_factor, cho_solve

from ..checks import ComplexArray, energy
from ..estimators.problem import at_unit_power
from ..models import radio_model
from ..models.interface import stream_indices
from ..modem import to_delay_doppler, to_time
from ..scene import Radar, checked_echo, checked_frame
from .region import Region

ROUNDING = 1e-13  # of a Gram matrix's largest eigenvalue: some hundreds of machine epsilons
DELAYS_PER_BAND = 32  # a wider band costs more time, and a narrower one more degrees of freedom
Canceller = Callable[[ComplexArray], ComplexArray]
"""From time samples (B, N, M) to what static echoes cannot explain. It may overwrite them."""


def remove_static(
    radar: Radar, x: ArrayLike, y: ArrayLike, *, range_window_m: ArrayLike | None = None
) -> ComplexArray:
    """The echo (Na, N, M) less all that is not moving, for any method to follow.

    At each antenna, this subtracts the least-squares fit of the frame at every delay and zero
    Doppler, in the ``"bandlimited"`` convention. Leakage goes too. A moving target loses about
    1 / N of its energy, and most of it within half a Doppler bin of zero; `detect` allows for
    that, and `estimate` does not.

    Args:
        radar: The radar that made the echo.
        x: The frame that was sent, (N, M).
        y: Its echo, (Na, N, M).
        range_window_m: Two ranges, if there is clutter outside 0 to ``radar.max_range_m``.
    """
    sent, _ = at_unit_power(checked_frame(radar, x))
    cancel = canceller(sent, radar.symbol_prefix, Region.around(radar, range_window_m, None).lags)
    return to_delay_doppler(cancel(to_time(checked_echo(radar, y))))


def canceller(sent: ComplexArray, prefix: int, lags: range) -> Canceller:
    """The projection away from the frame's copies at these lags, and at all delays between."""
    is_repeated = np.allclose(sent, sent[0], rtol=0, atol=1e-9)
    n_taps = sent.shape[1] if is_repeated else len(lags)
    if n_taps > 0.8 * sent.size:
        raise ValueError(
            f"remove_static would take out {n_taps} delays from {sent.size} samples, and leave "
            "next to nothing: leave it off, or send a frame of more symbols."
        )
    if is_repeated:  # then a static echo is the same in every symbol
        return lambda signals: np.subtract(signals, signals.mean(1, keepdims=True), out=signals)
    return _by_taps(sent, prefix, lags) if prefix else _by_bands(sent, lags)


def _by_bands(sent: ComplexArray, lags: range) -> Canceller:
    """On a cyclic frame it is a smooth gain over frequency, which is fitted band by band."""
    size, n_bands = sent.size, math.ceil(len(lags) / DELAYS_PER_BAND)
    width = math.ceil(size / n_bands)

    def in_bands(signals: ComplexArray) -> ComplexArray:
        spectra = fft.fftshift(fft.fft(signals.reshape(-1, size)), 1)
        return np.pad(spectra, [(0, 0), (0, n_bands * width - size)]).reshape(-1, n_bands, width)

    # A band resolves only every n_bands-th lag. Half as many again span all in between.
    delays = np.linspace(lags[0], lags[-1], 3 * len(lags) // n_bands // 2 + 16)
    ramps = np.exp(-2j * np.pi * np.outer(np.arange(width) / size, delays))
    (bands,) = in_bands(sent)
    steps = np.subtract.outer(np.arange(len(delays)), np.arange(len(delays)))
    # A Gram matrix's entries depend only on the step between two delays.
    grams = ((abs(bands) ** 2 * ramps[:, 0].conj()) @ ramps)[:, abs(steps)]
    values, vectors = np.linalg.eigh(np.where(steps > 0, grams.conj(), grams))
    least = ROUNDING * values.max()
    vectors *= ((values > least) / np.sqrt(np.maximum(values, least)))[:, None]

    def cancel(signals: ComplexArray) -> ComplexArray:
        spectra = in_bands(signals)
        sums = (bands * spectra.conj()).reshape(-1, width) @ ramps
        by_vector = sums.reshape(len(signals), n_bands, -1).swapaxes(0, 1) @ vectors
        taps = (by_vector.conj() @ vectors.mT).swapaxes(0, 1).reshape(sums.shape)
        spectra -= bands * (taps @ ramps.T).reshape(spectra.shape)
        spectra = fft.ifftshift(spectra.reshape(len(signals), -1)[:, :size], 1)
        return fft.ifft(spectra, overwrite_x=True).reshape(signals.shape)

    return cancel


def _by_taps(sent: ComplexArray, prefix: int, lags: range) -> Canceller:
    """Prefixes break the stream up, so a filter with a tap at each lag is fitted in time."""
    # Copy j is stream[:, j : j + M], so sums over the copies are correlations.
    count, length = len(lags), sent.shape[1]
    stream = sent.take(stream_indices(sent.shape, prefix, lags))
    size = fft.next_fast_len(stream.shape[1])
    spectra = fft.fft(stream, size)

    def correlate(signal: ComplexArray) -> ComplexArray:
        return fft.ifft((spectra * fft.fft(signal, size).conj()).sum(axis=0))[:count].conj()

    # From one pair of copies to the next, one sample per symbol enters and one leaves.
    leaving, entering = stream[:, : count - 1], stream[:, length:]
    gram = np.empty((count, count), complex)
    gram[1:, 1:] = entering.conj().T @ entering - leaving.conj().T @ leaving
    gram[:, 0] = correlate(stream[:, :length])
    gram[0] = gram[:, 0].conj()
    for row in range(1, count):
        gram[row, 1:] += gram[row - 1, :-1]
    gram.flat[:: count + 1] += ROUNDING * count * energy(sent) / 10
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)

    def without_taps(signal: ComplexArray) -> ComplexArray:
        taps = cho_solve(factor, correlate(signal), check_finite=False)
        echo = fft.ifft(spectra * fft.fft(taps.conj(), size).conj())[:, :length]
        return (signal - echo).ravel()

    # A delay between bins has sinc tails beyond these copies. The tails change slowly with the
    # delay, so a few, ever sparser away from the two ends of the prefix, span them all.
    steps = np.r_[-0.75, -0.5, -0.25, 0.25, np.unique(np.geomspace(1, count, 14) // 1) - 0.5]
    steps = steps[steps < prefix / 2 + 1]
    delays, model = np.r_[steps, min(prefix, lags[-1]) - steps[steps > 0]], radio_model(prefix)
    tails = np.array([without_taps(model.apply(sent, delay, 0)) for delay in delays])
    _, sizes, tails = np.linalg.svd(tails, full_matrices=False)
    tails = tails[sizes**2 > 10 * ROUNDING * energy(sent)]

    def cancel(signals: ComplexArray) -> ComplexArray:
        rows = np.array([without_taps(signal) for signal in signals])
        rows -= (rows.conj() @ tails.T).conj() @ tails
        return rows.reshape(signals.shape)

    return cancel
