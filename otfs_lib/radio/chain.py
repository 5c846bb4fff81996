"""The detector's steps in order: CLEAN, if it is asked for, and then the plain chain."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..checks import ComplexArray, FloatArray
from .cfar import Peaks, Scan, Task, only
from .channels import Waves, plane_waves, separate_waves
from .clean import Clean
from .frame import Frame
from .groups import Groups

TAPERED_SHARE = 0.1  # of the false alarms, for the plain chain's look at what CLEAN leaves
SLOWEST_MOVER_BINS = 0.02  # slower, and removing static echoes leaves a thousandth of it
SMEARED = 0.25  # a flaw at another Doppler with this share of its energy is half as high


class Targets(NamedTuple):
    """K targets: delays and Dopplers (K, 2) with their error bars, and signatures (K, Na).

    ``levels`` is the noise around each, over the usual. One that is not fitted was read off a map.
    """

    points: FloatArray
    stds: FloatArray
    signatures: ComplexArray
    levels: FloatArray
    is_fitted: np.ndarray
    is_smeared: np.ndarray
    is_unflawed: np.ndarray


class Found(NamedTuple):
    """The targets in the window, strongest first, and the tapered maps before and after CLEAN."""

    targets: Targets
    waves: Waves
    snrs: FloatArray
    before: Scan
    after: Scan
    cut_short: bool


def run_chain(task: Task, samples: ComplexArray, subtract: bool) -> Found:
    """Find the targets in samples (Na, N, M), which may be overwritten."""
    frame, share = task.frame, TAPERED_SHARE if subtract else 1
    plain_task = task._replace(false_alarm=share * task.false_alarm)
    before = after = Scan(plain_task, samples, tapered=True)
    noise, least_snr, cut_short, echoes, tables = before.noise, 0.0, False, [], []
    if subtract:
        clean = Clean(task._replace(false_alarm=(1 - share) * task.false_alarm), samples)
        echoes, noise, cut_short = clean.echoes, clean.scan.noise, clean.cut_short
        least_snr = clean.scan.threshold  # or later targets have explained it away
        sharp_levels = [clean.scan.level_around(e.signature, e.point) for e in echoes]
        del clean.scan.maps  # which are the largest array
        after = Scan(plain_task, samples, tapered=True, n_fitted=clean.n_fitted)
        tables = list(_fitted_targets(clean, sharp_levels, after))

    indices = np.flatnonzero(Groups(after, echoes).is_target)
    cut_short |= len(tables) + len(indices) > task.most or after.is_full
    peaks = only(after.peaks, indices[: max(task.most - len(tables), 0)])
    tables.append(_read_off(frame, peaks, after.noise.variances[-1] / noise.variances[-1]))
    targets = only(Targets._make(map(np.concatenate, zip(*tables, strict=True))), slice(task.most))
    waves = plane_waves(task.array, noise, targets.signatures, targets.levels)
    snrs = abs(waves.amplitudes) ** 2 / waves.variances
    snrs[~targets.is_fitted] = peaks.scores / peaks.levels

    # Clutter that flickers is still clutter, and a taper shows what a mover has lost to the notch.
    slowest = np.where(targets.is_fitted, SLOWEST_MOVER_BINS, 0.5)
    is_moving = abs(targets.points[:, 1]) > np.maximum(3 * targets.stds[:, 1], slowest)
    is_kept = frame.region.reports(targets.points) & (snrs > least_snr)
    is_kept &= is_moving | (frame.cancel is None)
    order = np.flatnonzero(is_kept)[np.argsort(-abs(waves.amplitudes[is_kept]))]
    return Found(only(targets, order), only(waves, order), snrs[order], before, after, cut_short)


def _fitted_targets(clean: Clean, sharp_levels: list[float], after: Scan) -> Iterator[Targets]:
    """A row for each plane wave of each subtracted echo."""
    scan, frame = clean.scan, clean.frame
    for echo, sharp_level in zip(clean.echoes, sharp_levels, strict=True):
        energy = echo.gram[0, 0].real
        covariance = echo.amplitudes @ echo.gram @ echo.amplitudes.conj().T / energy
        usual = scan.noise.variances.mean()
        parts = separate_waves(scan.task.array, covariance, len(echo.shapes), usual)
        is_smeared = echo.smear > SMEARED and len(parts) == 1  # or another wave was that flaw
        for keep in parts:
            beam = scan.best_beams((keep @ echo.signature)[None]) @ keep
            # Others' sidelobes move a fit, and so count in its error bars, but not in its SNR.
            noise_var = scan.noise.variance_in(beam).item() * sharp_level * frame.visible_energy
            point, stds, signature = echo.measure(beam[0], clean.residual, noise_var)
            beam /= np.sqrt(after.noise.variance_in(beam))
            level = after.line_levels(beam, echo.point[None]).max() * frame.visible_energy / energy
            flags = True, is_smeared, not echo.is_flawed
            row = point, stds, keep @ signature, level, *flags
            yield Targets._make(np.array([value]) for value in row)


def _read_off(frame: Frame, peaks: Peaks, noise_ratio: float) -> Targets:
    """The peaks of a tapered map, whose noise is this much over the usual."""
    # Reading it has twice the variance of the bound, 3 / (2 pi^2 SNR) square cells.
    by_noise = np.outer(np.sqrt(3 * peaks.levels / peaks.scores) / np.pi, frame.cell_bins)
    by_map = [0.001, 0.001]  # the error of interpolation
    if frame.has_floor or not frame.is_cyclic:
        # Its Doppler is up to an eighth of a subcarrier off, which a chirp turns into delay.
        by_map = [0.125 / 3**0.5 if frame.periods.all(axis=1).any() else 0.01, 0.01]
    stds = np.hypot(by_noise, by_map) + [0, 0 if frame.has_doppler else math.inf]
    no = np.zeros(len(stds), bool)
    return Targets(peaks.points, stds, peaks.signatures, peaks.levels * noise_ratio, no, no, no)
