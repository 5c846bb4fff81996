"""What the frame that was sent can tell: its templates, its sidelobes and its aliases."""

from functools import cached_property, lru_cache

import numpy as np

from ..checks import ComplexArray, FloatArray, energy
from ..estimators.problem import at_unit_power
from ..models import radio_model
from ..models.ambiguity import is_cyclic
from ..models.interface import stream_indices
from ..scene import Radar
from .clutter import canceller
from .maps import Correlator
from .region import Region

ALIAS_SHARE = 0.7  # a higher sidelobe may top the peak, which loses up to 0.33 between half bins
N_NOISE_CELLS = 2**10  # their median is good to 0.2 dB, which the threshold allows for
MANY_SYMBOLS = 16  # with fewer, a column of the map is mostly main lobes


class Frame:
    """The sent samples (N, M) at unit power. A point is a delay and a Doppler, in bins.

    Attributes:
        cancel: What takes static echoes out, if they are to be removed.
        sharp, tapered: Its matched filter, without and with a taper.
        cell_bins: A resolution cell: one bin, unless the frame leaves band or time unused.
        floor, has_floor: The far sidelobes that no taper lowers, as a share of an echo's peak.
        has_doppler: Whether velocity can be told from range, as it cannot with one chirp.
        periods: The steps (at most 2, 2) after which an echo looks the same again.
    """

    def __init__(
        self, radar: Radar, x: ComplexArray, region: Region, static: bool, plain: bool
    ) -> None:
        sent, self.rms = at_unit_power(x)
        self.radar, self.sent, self.region, prefix = radar, sent, region, radar.symbol_prefix
        self.model = radio_model(prefix)
        self.first_jump_bins = self.model.first_jump_bins
        self.cancel = canceller(sent, prefix, region.lags) if static else None
        # The plain chain reads the map of `range_doppler_map`, if that covers the windows.
        self.on_the_grid = plain and prefix > 0 and not region.is_widened
        fastest = max(-region.dopplers[0], region.dopplers[-1])
        self.is_cyclic = self.on_the_grid or is_cyclic(sent.shape, prefix, region.lags[-1], fastest)
        self.sharp, self.tapered = Ambiguity(self, "none"), Ambiguity(self, "hann")
        self.cell_bins = self.sharp.noise_bins.astype(np.float32)
        self.floor = self.tapered.floor[: 3 if len(sent) >= MANY_SYMBOLS else 2].max()
        self.has_floor = self.floor * sent.size > 0.01  # data give 1 or more, and chirps 1e-4
        self._find_aliases()
        self.lags, self.dopplers = region.lags, region.dopplers if self.has_doppler else range(1)

    def _find_aliases(self) -> None:
        """They form a lattice: the least step that changes Doppler, and the least that does not."""
        reach, speeds = len(self.region.lags), range(len(self.region.dopplers))
        shares = abs(self.tapered.maps(self.sent[None], range(-reach, reach), speeds)[0]) ** 2
        tops = shares[:, 1 : max(len(self.sent) // 2, 1) + 1].max(axis=0)
        self.has_doppler = bool(tops.min() < ALIAS_SHARE)
        steps = local_maxima(shares, ALIAS_SHARE) - [reach, 0]
        steps = steps[np.lexsort((abs(steps[:, 0]), steps[:, 1]))]
        moving = steps[(steps[:, 1] > 0) & self.has_doppler]
        still = local_maxima(shares[reach:, :1], ALIAS_SHARE)
        still = still[still[:, 0] > self.cell_bins[0]]
        self.periods = np.vstack([moving[:1], still[:1]])

    def gaps(self, points: FloatArray, others: FloatArray) -> FloatArray:
        """The steps (2, K, L) to each of K points from the nearest alias of each of L others."""
        gaps = np.subtract(points.T[:, :, None], others.T[:, None], dtype=np.float32)
        for period in self.periods.astype(np.float32):
            axis = 1 if period[1] else 0
            gaps -= period[:, None, None] * np.rint(gaps[axis] / period[axis])
        return gaps

    def visible(self, signals: ComplexArray) -> ComplexArray:
        """(B, N, M), less static echoes if those are being removed."""
        return signals if self.cancel is None else self.cancel(signals)

    @cached_property
    def visible_energy(self) -> float:
        """The energy of a fast echo of unit gain, which loses a little to `visible` too."""
        fast = self.model.apply(self.sent, 0, max(len(self.sent) // 3, 1))
        return max(energy(self.visible(fast[None])), 0.1 * self.sent.size)

    def derivatives(self, sent: ComplexArray, delay: float, doppler: float) -> ComplexArray:
        """The visible echo of unit gain, and its slopes by delay and by Doppler: (3, N, M)."""
        if self.is_cyclic and delay < 0:
            delay += sent.shape[1]
        slopes = self.visible(self.model.derivatives(sent, delay, doppler))
        slopes[0, 0, 0] += 1e-12  # a lone pulse may fall wholly into a prefix
        slopes[2] *= self.has_doppler
        return slopes

    @lru_cache(maxsize=2)  # noqa: B019
    def noise_cells(self, per_bin: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns at which a map shows noise: none that a prefix or notch hides."""
        heard = np.ones(len(self.lags))
        if self.model.prefix and not self.is_cyclic:
            indices = stream_indices(self.sent.shape, self.model.prefix, self.lags)
            powers = (abs(self.sent) ** 2).take(indices).sum(axis=0)
            heard = np.convolve(powers, np.ones(self.sent.shape[1]), "valid")[::-1]
        rows = per_bin * np.flatnonzero(heard > heard.max() / 2)
        dopplers = np.arange(per_bin * self.dopplers[0], per_bin * self.dopplers[-1] + 1) / per_bin
        has_notch = self.cancel is not None and self.has_doppler
        columns = np.flatnonzero((abs(dopplers) > 0.5) | (not has_notch))
        count = len(rows) * len(columns)
        spaced = np.linspace(0, count - 1, min(count, N_NOISE_CELLS)).astype(int)
        return rows[spaced // len(columns)], columns[spaced % len(columns)]


@lru_cache(maxsize=1)
def prepared_frame(radar: Radar, x: bytes, region: Region, static: bool, plain: bool) -> Frame:
    """The last `Frame` is kept, as a chirp radar sends the same one every time."""
    return Frame(radar, np.frombuffer(x, complex).reshape(radar.frame_shape), region, static, plain)


class Ambiguity(Correlator):
    """A frame's matched filter, and what it makes of a lone echo that lies between bins.

    Attributes:
        floor: The typical sidelobe as a share of the peak: anywhere, along delay, along Doppler.
    """

    def __init__(self, frame: Frame, taper: str) -> None:
        super().__init__(frame.sent, frame.sent, frame.model.prefix, taper, frame.on_the_grid)
        n_lags, self._reach = len(frame.region.lags), len(frame.region.dopplers)
        probe = frame.model.apply(frame.sent, 0.5, 0.5)[None]
        maps = self.maps(probe, range(n_lags + 2), range(-self._reach, self._reach + 2))
        power = abs(maps[0]) ** 2
        lines = power[::3, ::3], power[:, self._reach], power[0, self._reach :]
        self.floor = np.array([np.median(line) / np.log(2) for line in lines])
        # Each whole step in delay and Doppler has four of these cells around it.
        corners = power[:-1, :-1], power[1:, :-1], power[:-1, 1:], power[1:, 1:]
        self._sidelobes = np.maximum.reduce(corners)

    def sidelobes(self, gaps: FloatArray) -> FloatArray:
        """The highest share of its peak that a point target shows at these `Frame.gaps`."""
        delays, dopplers = np.rint(gaps * np.copysign(1, gaps[0])).astype(int)
        return cells_at(self._sidelobes, delays, dopplers + self._reach)


def cells_at(maps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """``maps[..., rows, columns]``, where a place outside takes the nearest cell."""
    flat = np.ravel_multi_index((rows, columns), maps.shape[-2:], "clip")
    return maps.reshape(*maps.shape[:-2], -1).take(flat, axis=-1)


def local_maxima(values: np.ndarray, least: float) -> np.ndarray:
    """The places (K, 2) in a map that exceed ``least``, and that no neighbour exceeds."""
    rows, columns = np.divmod(np.flatnonzero(values > least), values.shape[1])
    steps = np.array([[-1], [0], [1]])
    around = cells_at(values, (rows + steps)[:, None], columns + steps)
    return np.transpose([rows, columns])[values[rows, columns] >= around.max(axis=(0, 1))]
