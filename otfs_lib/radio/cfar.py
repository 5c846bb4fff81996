"""CFAR detection: the peaks of a map, each against the noise around it (chapter 15)."""

import bisect
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..checks import ComplexArray, FloatArray
from ..estimators.false_alarms import false_alarm_chance
from ..estimators.whiteness import CHANCE
from .channels import MEDIAN_EFFICIENCY, Array, Noise, parabola
from .frame import N_NOISE_CELLS, Frame, cells_at, local_maxima

STRADDLE = {1: 0.42, 2: 0.53}
"""The least share of a peak that the nearest cell and beam show, by the cells to a bin."""
HANN_POWER = 0.23  # this power of a Hann taper's main lobe is a parabola, to 0.001 bins
LINE_BINS = 64  # their lower quartile shows a line that is 3 dB over the noise
LEAKAGE_BINS = 1.5, 0.25  # static, and early by up to a filter's delay
IN_LINE = 0.75  # peaks this few cells apart on one axis share a row or a column, at half height
SIDELOBE_MARGIN = 2  # a target's sidelobes may have this much more power than the frame's own
LEAST_LINE_CELLS = 8  # with fewer, a main lobe or two would fill a line
CLUTTERED = 10  # static echoes that raise their row's noise this much hide what is weaker
ALIAS_MARGIN = 0.2  # of a peak's amplitude: over twice the error of reading it off the map


class Task(NamedTuple):
    """A search with this frame and array, for at most so many targets."""

    frame: Frame
    array: Array
    false_alarm: float
    most: int


class Peaks(NamedTuple):
    """K local maxima of a map, strongest first.

    Attributes:
        points: Their delays and Dopplers (K, 2), interpolated between the cells.
        signatures: Their amplitudes at each antenna (K, Na).
        beams: The weights (K, Na) that show each best, in which the usual noise has variance 1.
        scores: Their powers in those beams.
        levels: The noise around them there.
        thresholds: The scores that they must top.
        energies: Their powers summed over the antennas, without interferers.
    """

    points: FloatArray
    signatures: ComplexArray
    beams: ComplexArray
    scores: FloatArray
    levels: FloatArray
    thresholds: FloatArray
    energies: FloatArray


def only(table: Any, which: Any) -> Any:
    """The rows of a named tuple of columns that a mask or a list of indices picks."""
    return table._make(column[which] for column in table)


class Scan:
    """One look at samples (Na, N, M): tapered at whole bins, or untapered at half bins.

    Attributes:
        maps: The complex maps, (Na, delays, Dopplers).
        threshold: The score that noise passes in the window with the chance that was asked for.
        is_full: Whether the map has more peaks than were looked at.
        is_cluttered: Whether static echoes are too dense for each to stand out.
    """

    def __init__(self, task: Task, samples: ComplexArray, tapered: bool, n_fitted: int = 0) -> None:
        """``n_fitted`` counts the shapes that have been fitted and subtracted."""
        frame = self.frame = task.frame
        self.task, lags, dopplers = task, frame.lags, frame.dopplers
        self.origin = np.array([lags[0], dopplers[0]])
        self.ambiguity, self.per_bin = (frame.tapered, 1) if tapered else (frame.sharp, 2)
        if tapered:
            self.maps = frame.tapered.maps(samples, lags, dopplers)
        else:
            reference, half_bins = (
                frame.sent / frame.sent.size,
                range(2 * dopplers[0], 2 * dopplers[-1] + 1),
            )
            self.maps = frame.model.cross_ambiguity(reference, samples, lags, half_bins)
        n_cells = min(frame.sent.size / self.ambiguity.noise_bins.prod(), N_NOISE_CELLS)
        cells = cells_at(self.maps, *frame.noise_cells(self.per_bin))
        self.noise = Noise.of(cells, n_cells, 1 - n_fitted / frame.sent.size)
        self.threshold = self._threshold([high - low for low, high in frame.region.window], n_cells)
        self._outside = self._threshold([len(lags), len(dopplers)], n_cells)
        self.peaks = self._over_their_noise(self._at_likeliest_aliases(self._find_peaks()))

    def _threshold(self, spans: list[float], n_cells: float) -> float:
        """Allow for the size of the search, and for a noise level that rests on ``n_cells``."""
        radar = self.frame.radar
        by_angle = min(2 * radar.spacing, 1) * math.sqrt((radar.n_antennas**2 - 1) / 12)
        by_delay, by_doppler = self.ambiguity.spread * spans * [1, self.frame.has_doppler]
        at_known_level = _score_for((by_delay, by_doppler, by_angle), self.task.false_alarm)
        n_pooled = 1 if self.noise.n_loud else len(self.maps)  # the directions that share a level
        n_cells = max(MEDIAN_EFFICIENCY * n_cells * n_pooled, 8)
        threshold = n_cells * math.expm1(at_known_level / n_cells)
        own_floor = threshold * self.ambiguity.floor[0] / n_pooled  # which was taken for noise
        return threshold / (1 + own_floor)

    def best_beams(self, signatures: ComplexArray) -> ComplexArray:
        """The beam that shows each of the signatures (K, Na) best."""
        beams = self.noise.beams(self.task.array.waves(self.task.array.angles(8)))
        return beams[np.abs(signatures @ beams.T).argmax(axis=1)]

    def _highest_cells(self) -> np.ndarray:
        """The local maxima (K, 2), in their best beams, that may pass once interpolated."""
        beams = self.noise.beams(self.task.array.waves(self.task.array.angles(2)))
        beams, cells = beams.astype(np.complex64), self.maps.reshape(len(self.maps), -1)
        pieces = np.array_split(cells, cells.shape[1] // 2048 + 1, axis=1)  # each fits the cache
        best = np.concatenate([np.abs(beams @ piece).max(axis=0) for piece in pieces])
        best = best.reshape(self.maps.shape[1:]) ** 2
        places = local_maxima(best, STRADDLE[self.per_bin] * self.threshold)
        is_inside = self.frame.region.reports(self.origin + places / self.per_bin, rim_bins=1)
        margins = best[*places.T] / np.where(is_inside, self.threshold, self._outside)
        count = 4 * max(self.task.most, 64)  # grouping costs the square of this
        self.is_full = bool(np.sum(margins > 1) > count)
        order = np.argsort(-margins)[:count]
        return places[order[margins[order] > STRADDLE[self.per_bin]]]

    def _find_peaks(self) -> Peaks:
        places = self._highest_cells()
        points, signatures = self.origin + places / self.per_bin, self.maps[:, *places.T].T
        beams, steps = self.best_beams(signatures), np.array([-1, 0, 1]) / self.per_bin
        around = np.array([self.line(beams, points, axis, steps) for axis in (0, 1)])
        around **= HANN_POWER / 2
        is_on_edge = (places == 0) | (places + 1 == self.maps.shape[1:])
        around[is_on_edge.T] = 1  # where there is nothing to interpolate with
        offsets, heights = parabola(around)
        points += offsets.T.clip(-1, 1) / self.per_bin
        rises = (heights / around[..., 1]).prod(axis=0) ** (1 / HANN_POWER)
        signatures = signatures * rises[:, None]
        scores = abs((beams * signatures).sum(axis=1)) ** 2

        thresholds = np.where(self.frame.region.reports(points), self.threshold, self._outside)
        # Undo the whitening, except for as much as a loud direction could give by chance.
        each = abs(signatures @ self.noise.whitener.T) ** 2
        by_chance = np.minimum(each, self.threshold / 2)
        energies = (each - by_chance) @ self.noise.variances
        energies += by_chance.sum(axis=1) * self.noise.variances[-1]
        peaks = Peaks(points, signatures, beams, scores, np.ones(len(scores)), thresholds, energies)
        order = np.argsort(-energies)
        return only(peaks, order[(scores > thresholds)[order]])

    def _at_likeliest_aliases(self, peaks: Peaks) -> Peaks:
        """Of the peaks that one echo makes, keep the nearest and slowest that is expected."""
        points, heights = peaks.points, np.sqrt(peaks.scores)
        margins = ALIAS_MARGIN * np.maximum.outer(heights, heights) + 0.7  # and the noise's RMS
        is_same = abs(heights[:, None] - heights) < margins
        is_same &= (abs(self.frame.gaps(points, points)) < IN_LINE).all(axis=0)
        is_expected = self.frame.region.reports(points) | (abs(points) < LEAKAGE_BINS).all(axis=1)
        shares = abs(points) / self.frame.sent.shape[::-1]
        remoteness = np.where(is_expected, shares.sum(axis=1), 1e9 + np.arange(len(points)))
        return only(peaks, ~(is_same & (remoteness < remoteness[:, None])).any(axis=1))

    def _over_their_noise(self, peaks: Peaks) -> Peaks:
        """Raise the threshold on loud lines. The peaks that it drowns stay, to shade others."""
        by_axis = self.line_levels(peaks.beams, peaks.points, peaks.scores)
        levels = by_axis.max(axis=0)
        is_drowned = (peaks.scores < peaks.thresholds * levels) & (abs(peaks.points[:, 1]) < 0.5)
        by_sidelobes = SIDELOBE_MARGIN * self.ambiguity.floor[1] * peaks.scores.max(initial=0)
        self.is_cluttered = bool(np.any(is_drowned & (by_axis[0] > CLUTTERED + by_sidelobes)))
        return peaks._replace(levels=levels, thresholds=peaks.thresholds * levels)

    def places(self, points: FloatArray) -> np.ndarray:
        """The rows and the columns (2, K) of the cells nearest to K points."""
        return np.rint((points - self.origin) * self.per_bin).astype(int).T

    def line(
        self, beams: ComplexArray, points: FloatArray, axis: int, offsets: FloatArray
    ) -> FloatArray:
        """The powers (K, L) in K beams, at L offsets in bins along one axis from K points."""
        places = list(self.places(points)[..., None])
        places[axis] = places[axis] + np.rint(offsets * self.per_bin).astype(int)
        cells = cells_at(self.maps, *places)
        return abs(np.sum(cells * beams.T[..., None].astype(np.complex64), axis=0)) ** 2

    def level_around(self, signature: ComplexArray, point: FloatArray) -> float:
        """The noise around one point, in the best beam for its signature, over the usual."""
        return self.line_levels(self.best_beams(signature[None]), point[None]).max()

    def line_levels(
        self, beams: ComplexArray, points: FloatArray, scores: FloatArray | float = 0
    ) -> FloatArray:
        """The noise (2, K) along delay and along Doppler: 1, unless it is clearly higher.

        Phase noise, filters and clutter raise one line of the map. Its lower quartile measures
        that, and overlooks the targets on it. A peak's own sidelobes do not count.
        """
        levels = np.ones((2, len(points)))
        for axis, length in enumerate(np.array(self.maps.shape[1:]) // self.per_bin):
            span = min(length, LINE_BINS)
            n_cells = min(span, self.frame.sent.shape[1 - axis]) / self.ambiguity.noise_bins[axis]
            if n_cells >= LEAST_LINE_CELLS:
                starts, first = points.copy(), self.origin[axis]
                starts[:, axis] = (starts[:, axis] - span / 2).clip(first, first + length - span)
                powers = self.line(beams, starts, axis, np.arange(0, span, 1 / self.per_bin))
                level = np.sort(powers)[:, powers.shape[1] // 4] / -math.log(0.75)
                level -= SIDELOBE_MARGIN * self.ambiguity.floor[1 + axis] * scores
                # The quartile is as steady as a mean of a quarter of the cells.
                is_loud = level > special.gammainccinv(n_cells / 4, CHANCE) / (n_cells / 4)
                levels[axis, is_loud] = level[is_loud]
        return levels


@lru_cache
def _score_for(widths: tuple[float, ...], false_alarm: float) -> float:
    """The score that noise of a known level passes with this chance, somewhere in a search."""
    extent = [2 * math.pi * float(width) for width in widths]

    def is_enough(hundredths: int) -> bool:
        return false_alarm_chance(extent, hundredths / 100) < false_alarm

    return bisect.bisect(range(70_000), False, key=is_enough) / 100
