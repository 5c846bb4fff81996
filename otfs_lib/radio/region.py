"""Where `detect` reports targets, and the wider region in which it looks for them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import FloatArray
from ..estimators.false_alarms import sidelobe_reach_bins
from ..scene import Radar

RIM_BINS = 0.5  # the default windows take in the whole of their first and last cells
MARGIN_BINS = 3  # a peak on the window's edge keeps its main lobe, two bins wide, on the map
MAX_MAP_VALUES = 2**29  # 4 GiB


@dataclass(frozen=True)
class Region:
    """The window, as (delay, Doppler) by (lowest, highest) in bins, and the map's whole bins."""

    window: tuple[tuple[float, ...], ...]
    lags: range
    dopplers: range
    is_widened: bool

    @classmethod
    def around(
        cls, radar: Radar, range_window_m: ArrayLike | None, velocity_window_mps: ArrayLike | None
    ) -> "Region":
        """Cover the windows, the search limits, and a margin."""
        fastest = radar.n_doppler / 2 + RIM_BINS
        usual = np.array([[-RIM_BINS, radar.n_delay], [-fastest, fastest]])
        window, period = usual.copy(), radar.n_doppler * (radar.n_delay + radar.symbol_prefix)
        if range_window_m is not None:
            window[0] = _in_bins("range_window_m", range_window_m, radar.range_bin_m, period)
        if velocity_window_mps is not None:
            bin_mps = radar.velocity_bin_mps
            window[1] = _in_bins("velocity_window_mps", velocity_window_mps, bin_mps, period)
        near, slow = (math.floor(end) for end in np.minimum(usual, window)[:, 0])
        far, fast = (math.ceil(end) for end in np.maximum(usual, window)[:, 1])
        # Leakage and clutter lie just outside in delay, unless a long prefix wraps them round.
        margin = MARGIN_BINS if far < radar.symbol_prefix else sidelobe_reach_bins(radar)
        lags = range(near - margin, far + margin + 1)
        dopplers = range(slow - MARGIN_BINS, fast + MARGIN_BINS + 1)
        if 4 * len(lags) * len(dopplers) * radar.n_antennas > MAX_MAP_VALUES:
            raise ValueError(
                f"A map of {len(lags)} delays by {len(dopplers)} Dopplers is too large for "
                f"{radar.n_antennas} antennas: narrow the windows if you widened them, or else "
                "cut the frame into shorter ones."
            )
        is_widened = bool(np.any((window - usual) * [-1, 1] > 1))
        return cls(tuple(map(tuple, window.tolist())), lags, dopplers, is_widened)

    def reports(self, points: FloatArray, rim_bins: float = 0.0) -> np.ndarray:
        """Whether each of the points (K, 2) lies in the window, widened by ``rim_bins``."""
        (near, far), (slow, fast), (delays, dopplers) = *self.window, points.T
        in_range = abs(delays - (near + far) / 2) <= (far - near) / 2 + rim_bins
        return in_range & (abs(dopplers - (slow + fast) / 2) <= (fast - slow) / 2 + rim_bins)


def _in_bins(name: str, window: ArrayLike, bin_size: float, period: int) -> FloatArray:
    ends = checks.real_array(name, window) / bin_size
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"{name}={window!r}: give (lowest, highest).")
    if ends[1] - ends[0] > period:
        raise ValueError(
            f"{name}={window!r} is wider than {period * bin_size:g}, after which every echo "
            "repeats: narrow it."
        )
    return ends + [-1e-6, 1e-6]  # a noise-free target on the edge is inside
