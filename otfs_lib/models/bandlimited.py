"""The samples of a radio, whose spectrum is centred on the carrier."""

import numpy as np
from scipy import fft

from ..checks import ComplexArray, FloatArray, energy
from .ambiguity import ambiguity_by_fft
from .interface import EchoModel, correlate_at_lags, delay_by_samples, doppler_phase, sample_times


def _delay_ramp(shape: tuple[int, ...], delay: float) -> ComplexArray:
    """exp(-j 2 pi d fftfreq(NM)), from N + M exponentials."""
    ramp = doppler_phase(shape, -delay, 0).ravel()
    ramp[(ramp.size + 1) // 2 :] *= np.exp(2j * np.pi * delay)
    return ramp


def _sinc_delay(frame: ComplexArray, delay: float) -> ComplexArray:
    if delay == round(delay):
        return delay_by_samples(frame, round(delay))
    spectrum = fft.fft(frame.reshape(*frame.shape[:-2], -1))
    return fft.ifft(spectrum * _delay_ramp(frame.shape, delay)).reshape(frame.shape)


class Bandlimited(EchoModel):
    """Delay the NM samples by periodic sinc interpolation, then add the Doppler phase."""

    prefix = 0

    def advance(self, frame: ComplexArray, fraction: float) -> ComplexArray:
        """The waveform a fraction of a sample after each sample."""
        return _sinc_delay(frame, -fraction)

    def apply(self, sent: ComplexArray, delay: float, doppler: float) -> ComplexArray:
        return _sinc_delay(sent, delay) * doppler_phase(sent.shape, doppler, delay)

    def adjoint(self, received: ComplexArray, delay: float, doppler: float) -> ComplexArray:
        return _sinc_delay(received * doppler_phase(received.shape, -doppler, delay), -delay)

    def derivatives(self, sent: ComplexArray, delay: float, doppler: float) -> ComplexArray:
        spectrum = fft.fft(sent.ravel()) * _delay_ramp(sent.shape, delay)
        slope = -2j * np.pi * (fft.fftfreq(sent.size) + doppler / sent.size)
        stack = np.empty((3, *sent.shape), complex)
        stack[:2] = fft.ifft([spectrum, spectrum * slope], overwrite_x=True).reshape(2, *sent.shape)
        stack[:2] *= doppler_phase(sent.shape, doppler, delay)
        stack[2] = stack[0] * ((sample_times(sent.shape) - delay) * (2j * np.pi / sent.size))
        return stack

    def correlate(
        self, sent: ComplexArray, received: ComplexArray, delays: FloatArray, dopplers: FloatArray
    ) -> tuple[ComplexArray, FloatArray | float]:
        spectrum = fft.fft(sent.ravel())
        spectra = np.empty((len(delays), sent.size), complex)
        for index, delay in enumerate(delays):
            np.multiply(_delay_ramp(sent.shape, delay), spectrum, out=spectra[index])
        delayed = fft.ifft(spectra, overwrite_x=True).reshape(-1, *sent.shape)
        no_lags = np.zeros(len(delays), int)
        sums = correlate_at_lags(delayed, received[:, None], no_lags, delays, dopplers)
        return sums, energy(sent)

    def cross_ambiguity(
        self,
        sent: ComplexArray,
        received: ComplexArray,
        lags: range | None = None,
        half_bins: range | None = None,
    ) -> np.ndarray:
        """It can also cover other ``lags``, and other ``half_bins`` of Doppler."""
        lags = lags or range(sent.shape[1] + 1)
        half_bins = half_bins or range(-len(sent), len(sent) + 1)
        maps = np.empty((len(received), 2 * len(lags) - 1, len(half_bins)), np.complex64)
        # Delaying the reference, not the echo, stays exact when Doppler wraps the band's edge.
        for first, reference in enumerate((sent, self.advance(sent, 0.5))):
            out = maps[:, first::2]
            ambiguity_by_fft(reference, received, lags[first:], half_bins, self.prefix, out)
        return maps
