"""One detection for each group of peaks: which are targets, and which belong to a stronger one."""

from typing import NamedTuple

import numpy as np

from ..checks import FloatArray
from .cfar import Scan
from .echoes import Echo

CELL = 1.5  # peaks this few cells apart on both axes share a main lobe
IN_LINE = 0.75  # and these on one axis share a row or a column, at half a main lobe's height
SKIRT = 1.6  # through a quarter of the band, an echo's amplitude falls as this over the distance
OBJECT = 5  # an extended object's bright spots, of any strength, lie within this many cells
ANY_BEAM = 0.25  # the share of its amplitude that an echo's flaws may have in another direction
CONTRAST = 10  # a point stands this far over its reference cells; a lobe of a skirt, 2 to 5 times
TWINS = 4  # a lobe's mirror image has its power within this factor, wherever the cells fall
REFERENCE_CELLS = np.arange(2, 7.5, 0.5)  # they start where a tapered main lobe ends


class Groups(NamedTuple):
    """What becomes of each of K peaks. Its sources are L subtracted echoes, and then the K.

    Attributes:
        is_target: Whether it is a target of its own.
        is_sidelobe: Whether the frame's own sidelobes of the stronger ones explain it.
        shadows: The amplitude (K, L + K) that each source may have there, over the peak's.
        cells: How many cells (K, L + K) each source is away, on the farther axis.
    """

    is_target: np.ndarray
    is_sidelobe: np.ndarray
    shadows: FloatArray
    cells: FloatArray


def group(scan: Scan, echoes: list[Echo]) -> Groups:
    """Judge each of a scan's peaks, as a target or as a part of a stronger echo.

    A filter, a change of speed or an object's size gives an echo a skirt of lesser peaks. So a
    peak that a stronger one's skirt could reach must stand out from the cells on the way to it.
    """
    peaks, count, cell_bins = scan.peaks, len(echoes), scan.frame.cell_bins
    signatures = np.vstack([*(echo.signature for echo in echoes), peaks.signatures])
    energies = np.append((abs(signatures[:count]) ** 2).sum(axis=1), peaks.energies)
    is_stronger = energies > peaks.energies[:, None]
    gaps = scan.frame.gaps(peaks.points, np.vstack([*(e.point for e in echoes), peaks.points]))
    cells = abs(gaps) / cell_bins.astype(np.float32)[:, None, None]
    is_near = cells < CELL
    is_stronger[:, :count] |= is_near[..., :count].all(axis=0)  # whatever is left there is its own
    heights = np.sqrt(peaks.scores)
    seen = abs(peaks.beams @ signatures.T) * is_stronger

    sidelobes = scan.ambiguity.sidelobes(gaps[..., count:])
    sidelobes *= sidelobes > scan.threshold * scan.ambiguity.floor[0]  # the floor counts as noise
    by_sidelobes = np.sqrt(2 * (sidelobes * seen[:, count:] ** 2).sum(axis=1))
    is_sidelobe = heights < np.sqrt(peaks.thresholds) + by_sidelobes

    anywhere = ANY_BEAM * np.linalg.norm(signatures @ scan.noise.whitener.T, axis=1)
    reach = np.maximum(seen, anywhere * is_stronger) / heights[:, None]
    shadows = reach * (SKIRT / np.maximum(cells, SKIRT)).prod(axis=0)
    in_object = reach * (OBJECT / np.maximum(cells, OBJECT)).prod(axis=0) > 1

    # Each side's level is its fourth highest cell, which one other point target cannot reach.
    offsets = np.outer(cell_bins, np.append(-REFERENCE_CELLS, REFERENCE_CELLS))
    lines = np.array([scan.line(peaks.beams, peaks.points, axis, offsets[axis]) for axis in (0, 1)])
    sides = np.sort(lines.reshape(2, len(heights), 2, len(REFERENCE_CELLS)))[..., -4]
    is_high = CONTRAST * (sides - 0.5) > peaks.scores[:, None]  # axis, peak, side
    is_flat = (is_near | is_high.all(axis=2, keepdims=True)).all(axis=0)
    is_sloped = np.all(is_near | is_high.any(axis=2, keepdims=True), axis=0)
    # A source that is still on the map would fill the reference cells on its side by itself.
    is_sloped[:, count:] &= cells[..., count:].max(axis=0) > REFERENCE_CELLS[-1]

    belongs = (is_near.all(axis=0) & is_stronger) | (is_flat & in_object)
    belongs = (belongs | (is_sloped & (shadows > 1))).any(axis=1)
    if len(heights):  # phase noise and filters also give each lobe a twin on the other side
        top = np.arange(len(heights)), shadows.argmax(axis=1)
        twins = scan.line(peaks.beams, peaks.points - 2 * gaps[:, *top].T, 0, np.zeros(1))[:, 0]
        is_alike = abs(np.log(twins / peaks.scores + 1e-9)) < np.log(TWINS)
        is_close = (cells[:, *top].min(axis=0) < IN_LINE) & (cells[:, *top].max(axis=0) < OBJECT)
        belongs |= is_alike & is_close & (shadows[top] > 1)
    for echo in echoes:  # a skirt goes on beside its subtracted part
        if len(echo.taps):
            taps, at_taps = echo.outer_taps()
            away = abs(scan.frame.gaps(peaks.points, taps)) / cell_bins[:, None, None]
            is_beside = (away.min(axis=0) < IN_LINE) & (away.max(axis=0) < OBJECT)
            levels = (abs(peaks.beams @ at_taps) * SKIRT / away.max(axis=0).clip(SKIRT)) ** 2
            belongs |= (is_beside & (CONTRAST * levels > peaks.scores[:, None])).any(axis=1)
    return Groups(~belongs & ~is_sidelobe, is_sidelobe, shadows, cells.max(axis=0))
