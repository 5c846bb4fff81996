"""`detect`: check the input, run the chain, and report in physical units."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..doubts.detect import about_detections
from ..estimators.problem import Fit
from ..scene import Detection, Radar, checked_echo, checked_frame
from ..tables import Rows
from .cfar import Task
from .chain import run_chain
from .channels import Array
from .frame import prepared_frame
from .region import Region

DEAD = 1e-3  # an antenna with this share of the others' amplitude holds little but rounding
UNEVEN = 2  # one whose RMS noise is off by this factor costs a third of a dB, unless levelled


def detect(
    radar: Radar,
    x: ArrayLike,
    y: ArrayLike,
    false_alarm: float = 0.01,
    remove_static: bool = False,
    range_window_m: ArrayLike | None = None,
    velocity_window_mps: ArrayLike | None = None,
    *,
    max_targets: int = 64,
    warn: bool = True,
    subtract: bool = True,
) -> list[Detection]:
    """Find the targets in a radio's samples, strongest first, each with its SNR and error bars.

    This is the practitioner's chain: level the antennas, map, CFAR, group, refine, subtract, and
    check the answer. It survives pulse shapes, filters, interferers, errors in the array and
    leakage. The price is resolution: echoes within two bins of each other are one target, unless
    they are of like strength and two beamwidths apart. For finer work on clean data, use
    `estimate`. The convention is always that of ``model="bandlimited"``.

    Args:
        radar: The radar that made the echo.
        x: The frame that was sent, (N, M): data, pilots, a chirp or a code.
        y: Its echo, (Na, N, M).
        false_alarm: The chance per frame that noise gives any target.
        remove_static: First take out all that does not move; see `remove_static`.
        range_window_m: Report only from the first of these two ranges to the second. They may
            lie below zero and past ``radar.max_range_m``. The default starts half a bin early.
        velocity_window_mps: The same for velocity. Strong echoes outside the windows are still
            found and removed.
        max_targets: The most echoes to fit, counting those outside the windows.
        warn: Whether to issue an `EstimationWarning` if the result is in doubt.
        subtract: False is the plain chain, which reads one tapered map. It is far quicker, needs
            3.5 dB more SNR, and cannot see under a data floor.
    """
    false_alarm = checks.probability("false_alarm", false_alarm)
    most = checks.whole_number("max_targets", max_targets)
    sent, echo = checked_frame(radar, x), checked_echo(radar, y)
    region = Region.around(radar, range_window_m, velocity_window_mps)
    frame = prepared_frame(radar, sent.tobytes(), region, bool(remove_static), not subtract)
    amplitudes = np.sqrt([checks.energy(grid) / grid.size for grid in echo])
    echo_rms = math.sqrt(np.mean(amplitudes**2))
    gains = np.where(amplitudes > DEAD * np.sort(amplitudes)[len(echo) // 2], 1.0, 0.0)
    array = Array(radar, live := np.flatnonzero(gains))

    for n_left in 2, 1, 0:  # each antenna's own noise is known only after the search
        samples = np.empty((len(live), *sent.shape), complex if subtract else np.complex64)
        for row, antenna in enumerate(live):
            np.multiply(echo[antenna], 1 / (echo_rms * gains[antenna]), out=samples[row])
        samples = frame.visible(fft.ifft(samples, axis=1, norm="ortho", overwrite_x=True))
        found = run_chain(Task(frame, array, false_alarm, most), samples, bool(subtract))
        own = found.after.noise.gains
        is_odd = (abs(np.log(own)) > math.log(UNEVEN)) | (gains[live] != 1)
        if not (n_left and is_odd.any()):
            break
        gains[live[is_odd]] *= own[is_odd]
    if warn:
        for doubt in about_detections(frame, array, found, echo, gains):
            warnings.warn(doubt, checks.EstimationWarning, stacklevel=2)

    if len(live) == 1:  # which gives no angle
        radar = replace(radar, n_antennas=1, beamformer=None)
    places = np.c_[found.targets.points, found.waves.angles].tolist()
    stds = np.c_[found.targets.stds, found.waves.angle_stds].tolist()
    fits = map(Fit, places, found.waves.amplitudes.tolist(), stds)
    snrs_db, gain_scale = (10 * np.log10(found.snrs)).tolist(), echo_rms / frame.rms
    pairs = zip(fits, snrs_db, strict=True)
    return Rows(fit.in_physical_units(radar, gain_scale, snr_db) for fit, snr_db in pairs)
