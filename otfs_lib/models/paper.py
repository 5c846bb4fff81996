"""Eq. (11) with its signs corrected."""

import math

import numpy as np

from ..checks import ComplexArray, FloatArray, energy
from ..kernels import dirichlet_circulants
from .ambiguity import ambiguity_by_fft
from .interface import EchoModel, correlate_at_lags, delay_by_samples, doppler_phase, sample_times

MAX_LENGTH_FOR_CIRCULANT = 24  # up to here a matrix product beats two FFTs


def _delay_slope(n_delay: int) -> ComplexArray:
    """The phase per bin of delay on subcarriers 0..M-1, times j."""
    return np.arange(n_delay) * (-2j * np.pi / n_delay)


def _delays_within_symbols(frame: ComplexArray, delays: FloatArray) -> ComplexArray:
    """Delay each symbol of (..., N, M) cyclically by D fractions of a bin: (..., D, N, M)."""
    n_delay = frame.shape[-1]
    if n_delay <= MAX_LENGTH_FOR_CIRCULANT:
        return frame[..., None, :, :] @ dirichlet_circulants(n_delay, delays)
    ramps = np.exp(delays[:, None, None] * _delay_slope(n_delay))
    return np.fft.ifft(np.fft.fft(frame)[..., None, :, :] * ramps)


def _delay_within_symbols(frame: ComplexArray, delay: float) -> ComplexArray:
    return _delays_within_symbols(frame, np.array([delay]))[..., 0, :, :] if delay else frame


class Paper(EchoModel):
    """Delay by ceil(d) samples, add the Doppler phase, then advance each symbol by the excess."""

    first_jump_bins = -math.inf

    def apply(self, sent: ComplexArray, delay: float, doppler: float) -> ComplexArray:
        lag = math.ceil(delay)
        shifted = delay_by_samples(sent, lag) * doppler_phase(sent.shape, doppler, lag)
        return _delay_within_symbols(shifted, delay - lag)

    def adjoint(self, received: ComplexArray, delay: float, doppler: float) -> ComplexArray:
        lag = math.ceil(delay)
        aligned = _delay_within_symbols(received, lag - delay)
        return delay_by_samples(aligned * doppler_phase(received.shape, -doppler, lag), -lag)

    def derivatives(self, sent: ComplexArray, delay: float, doppler: float) -> ComplexArray:
        lag, slope = math.ceil(delay), _delay_slope(sent.shape[1])
        stack = np.empty((3, *sent.shape), complex)
        stack[:] = delay_by_samples(sent, lag) * doppler_phase(sent.shape, doppler, lag)
        stack[2] *= (sample_times(sent.shape) - lag) * (2j * np.pi / sent.size)
        spectra = np.fft.fft(stack) * np.exp(slope * (delay - lag))
        spectra[1] *= slope
        return np.fft.ifft(spectra)

    def correlate(
        self, sent: ComplexArray, received: ComplexArray, delays: FloatArray, dopplers: FloatArray
    ) -> tuple[ComplexArray, float]:
        lags = np.ceil(delays)
        aligned = _delays_within_symbols(received, lags - delays)
        sums = correlate_at_lags(sent[None], aligned, lags.astype(int), lags, dopplers)
        return sums, energy(sent)

    def cross_ambiguity(self, sent: ComplexArray, received: ComplexArray) -> np.ndarray:
        late = _delay_within_symbols(received, 0.5)
        both = ambiguity_by_fft(sent, np.concatenate((received, late)))
        maps = np.empty((len(received), 2 * both.shape[1] - 1, both.shape[2]), np.complex64)
        maps[:, ::2], maps[:, 1::2] = both[: len(received)], both[len(received) :, 1:]
        return maps
