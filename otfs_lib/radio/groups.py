"""One detection for each group of peaks: which are targets, and which belong to a stronger one.

A filter, a change of speed or an object's size gives an echo a skirt of lesser peaks. So a peak
that a stronger one's skirt could reach must stand out from the cells on the way to it.
"""

import numpy as np

from ..checks import energy
from .cfar import IN_LINE, SIDELOBE_MARGIN, Scan
from .echoes import Echo

CELL = 1.5  # peaks this few cells apart on both axes share a main lobe
SKIRT = 1.6  # through a quarter of the band, an echo's amplitude falls as this over the distance
OBJECT = 5  # an extended object's bright spots, of any strength, lie within this many cells
ANY_BEAM = 0.25  # the share of its amplitude that an echo's flaws may have in another direction
CONTRAST = 10  # a point stands this far over its reference cells; a lobe of a skirt, 2 to 5 times
TWINS = 4  # a lobe's mirror image has its power within this factor, wherever the cells fall
REFERENCE_CELLS = np.arange(2, 7.5, 0.5)  # they start where a tapered main lobe ends


class Groups:
    """What becomes of a scan's K peaks. Their sources are L subtracted echoes, and then the K.

    Attributes:
        cells: The distance (2, K, L + K) from each source, in delay and in Doppler.
        shadows: The amplitude (K, L + K) that each source's skirt may have there, over the peak's.
        is_sidelobe: Whether the frame's own sidelobes of the stronger ones explain a peak.
        is_target: Whether it is a target of its own.
    """

    def __init__(self, scan: Scan, echoes: list[Echo]) -> None:
        self.scan, self.peaks, self.n_echoes = scan, scan.peaks, len(echoes)
        peaks, frame = scan.peaks, scan.frame
        points = np.vstack([*(echo.point for echo in echoes), peaks.points])
        signatures = np.vstack([*(echo.signature for echo in echoes), peaks.signatures])
        self.gaps = frame.gaps(peaks.points, points)
        self.cells = abs(self.gaps) / frame.cell_bins[:, None, None]

        energies = np.append([energy(echo.signature) for echo in echoes], peaks.energies)
        is_subtracted = np.arange(len(points)) < len(echoes)
        in_cell = (self.cells < CELL).all(axis=0)
        is_stronger = (energies > peaks.energies[:, None]) | (in_cell & is_subtracted)
        in_beam = abs(peaks.beams @ signatures.T) * is_stronger
        anywhere = np.linalg.norm(signatures @ scan.noise.whitener.T, axis=1) * is_stronger
        self.ratios = np.maximum(in_beam, ANY_BEAM * anywhere) / np.sqrt(peaks.scores)[:, None]
        self.shadows = self._falling_from(SKIRT)

        self.is_sidelobe = self._are_sidelobes(in_beam[:, len(echoes) :])
        belongs = (in_cell & is_stronger).any(axis=1) | self._blend_in() | self._have_twins()
        for echo in echoes:
            belongs |= self._are_beside_taps(echo)
        self.is_target = ~belongs & ~self.is_sidelobe

    def _falling_from(self, width: float) -> np.ndarray:
        """Each source over each peak, if it is flat for so many cells and then falls as 1 / x."""
        return self.ratios * (width / np.maximum(self.cells, width)).prod(axis=0)

    def _are_sidelobes(self, amplitudes: np.ndarray) -> np.ndarray:
        """Whether noise and the sidelobes of the peaks with these amplitudes could give each."""
        ambiguity = self.scan.ambiguity
        shares = ambiguity.sidelobes(self.gaps[..., self.n_echoes :])
        shares *= shares > self.scan.threshold * ambiguity.floor[0]  # the floor counts as noise
        power = SIDELOBE_MARGIN * (shares * amplitudes**2).sum(axis=1)
        return np.sqrt(self.peaks.scores) < np.sqrt(self.peaks.thresholds) + np.sqrt(power)

    def _blend_in(self) -> np.ndarray:
        """Whether each is hardly higher than its reference cells, and within a source's reach."""
        peaks, is_near = self.peaks, self.cells < CELL
        offsets = np.outer(self.scan.frame.cell_bins, [-REFERENCE_CELLS, REFERENCE_CELLS])
        lines = [self.scan.line(peaks.beams, peaks.points, axis, offsets[axis]) for axis in (0, 1)]
        # Each side's level is its fourth highest cell, which one other point target cannot reach.
        sides = np.sort(np.reshape(lines, (2, -1, 2, len(REFERENCE_CELLS))))[..., -4]
        is_high = CONTRAST * (sides - 0.5) > peaks.scores[:, None]  # axis, peak, side
        is_flat = np.all(is_near | is_high.all(axis=2, keepdims=True), axis=0)
        is_sloped = np.all(is_near | is_high.any(axis=2, keepdims=True), axis=0)
        # A source that is still on the map would fill the reference cells on its side by itself.
        is_far = self.cells.max(axis=0) > REFERENCE_CELLS[-1]
        is_sloped[:, self.n_echoes :] &= is_far[:, self.n_echoes :]
        in_object = is_flat & (self._falling_from(OBJECT) > 1)
        return (in_object | (is_sloped & (self.shadows > 1))).any(axis=1)

    def _have_twins(self) -> np.ndarray:
        """Phase noise and filters give each lobe a mirror image, beyond its source."""
        peaks = self.peaks
        top = np.arange(len(peaks.points)), self.shadows.argmax(axis=1) if self.shadows.size else []
        mirrored = peaks.points - 2 * self.gaps[:, *top].T
        shares = self.scan.line(peaks.beams, mirrored, 0, np.zeros(1))[:, 0] / peaks.scores
        is_alike = (shares > 1 / TWINS) & (shares < TWINS)
        return is_alike & _in_line(self.cells[:, *top]) & (self.shadows[top] > 1)

    def _are_beside_taps(self, echo: Echo) -> np.ndarray | bool:
        """A skirt goes on beside its subtracted part, which the reference cells no longer show."""
        if not len(echo.taps):
            return False
        frame, (taps, signatures) = self.scan.frame, echo.outer_taps()
        cells = abs(frame.gaps(self.peaks.points, taps)) / frame.cell_bins[:, None, None]
        amplitudes = abs(self.peaks.beams @ signatures) * SKIRT / cells.max(axis=0).clip(SKIRT)
        is_high = CONTRAST * amplitudes**2 > self.peaks.scores[:, None]
        return (is_high & _in_line(cells)).any(axis=1)


def _in_line(cells: np.ndarray) -> np.ndarray:
    """Whether steps (2, ...) stay in a row or a column, and within an object's size."""
    return (cells.min(axis=0) < IN_LINE) & (cells.max(axis=0) < OBJECT)
