"""The cross-ambiguity function over a region of the delay-Doppler plane, by FFT."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..checks import ComplexArray
from .interface import stream_indices

# Within a symbol, each band of Dopplers shares the phase ramp of its centre. That is off by at
# most 1/8 of a subcarrier, and lowers a peak by at most 1 - sinc(1/8) = 2.6%.
BANDS_PER_SUBCARRIER = 4
MAX_SYMBOLS_FOR_DFT_MATRIX = 64  # up to here a matrix product beats a mostly discarded FFT
MAX_VALUES_AT_ONCE = 2**16  # the FFTs' arrays then stay in the processor's cache


def is_cyclic(shape: tuple[int, ...], prefix: int, last_lag: int, fastest_bins: float) -> bool:
    """Whether every lag lies within the prefix, and no Doppler turns far during one symbol."""
    n_symbols, length = shape
    turns = fastest_bins * length / (n_symbols * (length + prefix))
    return last_lag <= prefix and 2 * BANDS_PER_SUBCARRIER * turns <= 1


class _Plan(NamedTuple):
    """What `ambiguity_by_fft` needs for one size of frame and of map."""

    indices: np.ndarray  # the samples that each symbol may echo
    ramps: np.ndarray  # each band's Doppler phase over those
    shift: np.ndarray  # which brings the first lag out first
    bands: list[slice]
    matrix: np.ndarray | None  # the DFT over the symbols
    origins: np.ndarray | None  # which moves each ramp's origin to the middle of the symbol


@lru_cache(maxsize=8)
def _plan(n_symbols: int, length: int, prefix: int, lags: range, half_bins: range) -> _Plan:
    indices = stream_indices((n_symbols, length), prefix, lags)
    n_times = indices.shape[1]
    cycles_per_sample = 1 / (2 * n_symbols * (length + prefix))  # of one half bin
    width = half_bins[-1] - half_bins[0]
    n_bands = max(1, math.ceil(BANDS_PER_SUBCARRIER * width * cycles_per_sample * length - 1e-9))
    centres = half_bins[0] + width * (np.arange(n_bands) + 0.5) / n_bands
    edges = np.round(np.linspace(0, len(half_bins), n_bands + 1)).astype(int)
    is_used = np.diff(edges) > 0  # few symbols have fewer Dopplers than bands
    starts, stops = edges[:-1][is_used], edges[1:][is_used]
    centres = centres[is_used].clip(np.take(half_bins, starts), np.take(half_bins, stops - 1))
    ramps = np.exp(2j * np.pi * cycles_per_sample * np.outer(centres, np.arange(n_times)))
    rows = list(map(slice, starts.tolist(), stops.tolist()))
    matrix = None
    if n_symbols <= MAX_SYMBOLS_FOR_DFT_MATRIX:
        cycles = np.outer(half_bins, np.arange(n_symbols))
        matrix = np.exp(-1j * np.pi * cycles / n_symbols).astype(np.complex64)
    shift = np.exp(-2j * np.pi * (len(lags) - 1) * fft.fftfreq(fft.next_fast_len(n_times)))
    origins = None
    if half_bins.step == 2:
        late = np.outer(lags[-1] - np.array(lags) + length / 2, np.repeat(centres, stops - starts))
        origins = np.exp(2j * np.pi * cycles_per_sample * late).astype(np.complex64)
    ramps, shift = ramps[:, None].astype(np.complex64), shift.astype(np.complex64)
    return _Plan(indices, ramps, shift, rows, matrix, origins)


def ambiguity_by_fft(
    sent: ComplexArray,
    received: ComplexArray,
    lags: range | None = None,
    half_bins: range | None = None,
    prefix: int = 0,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Correlate (B, N, L) with (N, L) at whole lags and half-bin Dopplers: (B, lags, Dopplers).

    By default the lags are 0 to L and the half bins -N to N. The result has single precision,
    and its phase is only meaningful between the B signals and, at whole bins, along Doppler.
    """
    n_symbols, length = sent.shape
    lags = lags or range(length + 1)
    half_bins = half_bins or range(-n_symbols, n_symbols + 1)
    if out is None:
        out = np.empty((len(received), len(lags), len(half_bins)), np.complex64)
    if is_cyclic(sent.shape, prefix, lags[-1], max(-half_bins[0], half_bins[-1]) / 2):
        out[:] = ambiguity_on_the_grid(sent, received, lags, half_bins)
        return out
    indices, ramps, shift, rows, matrix, origins = _plan(n_symbols, length, prefix, lags, half_bins)
    size = len(shift)
    references = fft.fft(sent.astype(np.complex64).take(indices) * ramps, size)
    np.conjugate(references, out=references)
    references *= shift
    at_once = max(MAX_VALUES_AT_ONCE // (len(half_bins) * size), 1)
    for first in range(0, len(received), at_once):
        some = received[first : first + at_once]
        spectra = fft.fft(some.transpose(1, 0, 2).astype(np.complex64, order="C"), size)
        by_doppler = np.empty((len(half_bins), spectra[0].size), np.complex64)
        for reference, band in zip(references, rows, strict=True):
            products = (spectra * reference[:, None]).reshape(n_symbols, -1)
            if matrix is not None:
                np.matmul(matrix[band], products, out=by_doppler[band])
            else:
                wanted = np.array(half_bins[band], int) % (2 * n_symbols)
                by_doppler[band] = fft.fft(products, 2 * n_symbols, axis=0)[wanted]
        by_lag = fft.ifft(by_doppler.reshape(len(half_bins), -1, size), overwrite_x=True)
        out[first : first + at_once] = by_lag[..., : len(lags)].transpose(1, 2, 0)
        del by_doppler, by_lag, products  # before the next are made
    return out if origins is None else np.multiply(out, origins, out=out)


def ambiguity_on_the_grid(
    sent: ComplexArray, received: ComplexArray, lags: range, half_bins: range
) -> np.ndarray:
    """OFDM radar's map, two FFTs of Y X*. It is `ambiguity_by_fft` wherever `is_cyclic`."""
    n_symbols, length = sent.shape
    channel = fft.fft(received.astype(np.complex64), overwrite_x=True)
    channel *= fft.fft(sent.astype(np.complex64)).conj()
    size = 2 * n_symbols // half_bins.step
    maps = fft.fft(fft.ifft(channel, overwrite_x=True), size, axis=1, overwrite_x=True)
    rows = np.array(half_bins) // half_bins.step % size
    return maps.reshape(len(maps), -1).take(np.add.outer(np.mod(lags, length), length * rows), 1)
