"""The doubts about a table from `detect`: general checks on the samples and on the answer."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from ..checks import ComplexArray, FloatArray, energy
from ..estimators.whiteness import CHANCE
from ..modem import to_time
from ..radio.cfar import LEAKAGE_BINS, only
from ..radio.chain import Found
from ..radio.channels import ARRAY_ERROR
from ..radio.frame import MANY_SYMBOLS, Frame, cells_at
from .radar import about_endfire, about_units

LEAST_CELLS = 24  # CFAR wants a dozen that no target fills
OFF_WAVE_SHARE = 2.5 * ARRAY_ERROR  # which such errors pass once in some thousands
SHIFT_CELLS = 0.35  # between the frame's tapered halves: a drift of 1.6 cells over the whole
NOTCH_BINS = 1.5  # out to here, a tapered main lobe reaches zero Doppler
PATCH_CELLS = 8  # each way from a target, for the part of it that has drifted


def about_detections(
    frame: Frame, found: Found, echo: ComplexArray, gains: FloatArray
) -> Iterator[str]:
    """The doubts about the samples, then about the search, and then about the answer."""
    yield from about_units(frame.radar)
    yield from _about_the_samples(frame, echo, gains)
    yield from _about_the_search(frame, found)
    if len(found.targets.points):
        yield from _about_the_waves(frame, found)
        yield from _about_the_halves(frame, found)
        yield from _about_the_plain_map(frame, found)
    if not len(found.targets.points) or (frame.has_floor and not frame.is_cyclic):
        yield from _about_the_unexplained(frame, found, echo)


def _place(frame: Frame, point: FloatArray) -> str:
    range_m, velocity_mps = point * [frame.radar.range_bin_m, frame.radar.velocity_bin_mps]
    return f"{range_m:.4g} m and {velocity_mps:.4g} m/s"


def _about_the_samples(frame: Frame, echo: ComplexArray, gains: FloatArray) -> Iterator[str]:
    for antenna in np.flatnonzero(gains != 1):
        fate = "is dead, and was left out"
        if gains[antenna]:
            fate = f"has {20 * math.log10(gains[antenna]):+.0f} dB of noise, and was levelled"
        yield f"Beside the others, antenna {antenna} {fate}. Check its cable and its gain."

    # Complex samples turn every way, so that their squares cancel.
    grid = echo[np.flatnonzero(gains)[0]]
    grids = {
        "samples in time": to_time(grid[:, :: len(grid.T) // 8 + 1]),
        "subcarriers, or beat samples,": fft.fft(grid.sum(axis=0)),  # those of the first symbol
    }
    for name, values in grids.items():
        if abs(np.vdot(values.conj(), values)) > (1 - 1e-9) * energy(values) and values.size > 3:
            yield (
                f"The echo's {name} are real, so each target has a mirror image. Make them "
                "complex first, with scipy.signal.hilbert along the axis that was sampled."
            )
            break

    power = np.mean(abs(fft.fft(frame.sent[:16])) ** 2, axis=0)
    centre, edges = (
        power.take(range(at - 1, at + 2), mode="wrap").sum() for at in (0, len(power) // 2)
    )
    if centre < 0.01 * edges:
        yield (
            "The frame's empty subcarriers lie around the carrier, and not at the band's edges, "
            "which splits targets. If your grids have DC in the middle column, apply "
            "numpy.fft.ifftshift along the subcarriers of both."
        )


def _about_the_search(frame: Frame, found: Found) -> Iterator[str]:
    n_cells = frame.sent.size / frame.cell_bins.prod()
    if n_cells < LEAST_CELLS:
        yield (
            f"This frame resolves only {n_cells:.0f} cells, too few to measure the noise around a "
            "target, which may go unseen. Send one that is wider in time and frequency."
        )
    if found.cut_short:
        yield (
            "Stopped at max_targets, so there may be more targets. Raise it, or set remove_static "
            "if most are clutter."
        )
    aliases = found.targets.points[:, None] + np.vstack([frame.periods, -frame.periods])
    if frame.region.reports(aliases.reshape(-1, 2), -1).any():
        yield (
            "This frame is ambiguous: a target fits as well at another range or velocity in the "
            "windows, and the nearest and slowest is reported. Narrow the windows, or send a "
            "frame that does not repeat."
        )
    peaks, nearest = found.before.peaks, frame.region.window[0][0]
    is_early = (abs(peaks.points) < LEAKAGE_BINS).all(axis=1) & (peaks.points[:, 0] < nearest)
    is_early &= peaks.energies > peaks.energies.max(initial=0) / 10  # and so is no sidelobe
    if is_early.any() and (frame.periods[:, 1] == 0).any() and nearest < 0:
        yield (
            "This frame repeats, so a static echo just before zero range was taken for leakage, "
            "and may as well lie at the far end. To list it, start range_window_m two bins early."
        )
    if frame.cancel is None and found.after.is_cluttered and len(frame.sent) > 1:
        yield "Static echoes are too dense to tell apart, and may hide others: set remove_static."
    is_plain, read_off = found.before is found.after, ~found.targets.is_fitted
    peaks = found.after.peaks
    scores = peaks.scores if is_plain else found.snrs[read_off]
    points = peaks.points if is_plain else found.targets.points[read_off]
    # OFDM radar's map also has a floor from echoes past the prefix, and from fast ones.
    (count, length), prefix = frame.sent.shape, frame.radar.symbol_prefix
    by_isi = 2 * (points[:, 0] - prefix).clip(0) / length
    by_ici = (np.pi * points[:, 1] * length / (count * (length + prefix))) ** 2 / 3
    floors = frame.floor + frame.on_the_grid * (by_isi + by_ici) / frame.sent.size
    if scores @ floors > 0.5:  # which doubles the noise
        yield (
            "The frame's own sidelobes raise a floor above the noise, which may hide weaker "
            "targets. subtract=True removes it, if the frame is long enough for the targets."
        )
    slow = found.targets.points[abs(found.targets.points[:, 1]) < NOTCH_BINS]
    if is_plain and frame.cancel and len(slow):
        yield (
            f"The target at {_place(frame, slow[0])} is so slow that remove_static bends its peak "
            "outwards, and the map reads it too fast. subtract=True allows for that."
        )


def _about_the_waves(frame: Frame, found: Found) -> Iterator[str]:
    """Is each target a plane wave across the array, from a side that the array can tell?"""
    waves, array = found.waves, found.before.task.array
    is_off = waves.error_shares > OFF_WAVE_SHARE
    if n_turns := _transmitters_in_turn(frame, found):
        yield (
            f"The antennas seem to hear {n_turns} transmitters in turn, which bends the angles of "
            "moving targets. Pass one transmitter's antennas alone."
        )
    elif is_off.any():
        first = is_off.argmax()
        wave = waves.amplitudes[first] * array.waves(waves.angles[first])
        errors = abs(found.targets.signatures[first] - wave) ** 2
        cause = (
            "an array that is not an even line or is not calibrated, transmitters in turn, "
            "leakage, or several targets in one cell. Pass only antennas that form an even line "
            "and hear one transmitter, each divided by its response to a known reflector"
        )
        if errors.max() > 0.7 * errors.sum() and len(errors) > 3:  # a dead one has 1 - 1.5 / Na
            cause = f"antenna {array.live[errors.argmax()]} is faulty. Set its samples to zero"
        yield (
            f"The target at {_place(frame, found.targets.points[first])} is no plane wave across "
            f"the array, so its angle is in doubt ({is_off.sum()} of {len(is_off)} are like it). "
            f"Likely cause: {cause}."
        )
    if len(array.live) > 1:
        for angle, std in np.c_[waves.angles, waves.angle_stds][~is_off].tolist():
            yield from about_endfire(frame.radar, angle, std)


def _transmitters_in_turn(frame: Frame, found: Found) -> int:
    """How many, if their Doppler phases explain most of what bends the waves; or else 0."""
    size, is_bent = frame.radar.n_antennas, found.waves.error_shares > ARRAY_ERROR / 2
    array = found.before.task.array
    signatures = np.zeros((is_bent.sum(), size), complex)
    signatures[:, array.live] = found.targets.signatures[is_bent]
    signatures /= np.linalg.norm(signatures, axis=1, keepdims=True) * math.sqrt(len(array.live))
    turns = found.targets.points[is_bent, 1] / len(frame.sent)  # of Doppler, in one symbol
    errors = {}
    for count in (n for n in (1, 2, 3, 4) if size % n == 0 and size >= 4 * is_bent.any()):
        lateness = np.arange(size) // (size // count) / count
        beams = fft.fft(signatures * np.exp(-2j * np.pi * np.outer(turns, lateness)), 16 * size)
        errors[count] = np.sum(1 - abs(beams).max(axis=1) ** 2)
    return next((count for count in errors if errors[count] < errors[1] / 3), 0)


def _about_the_halves(frame: Frame, found: Found) -> Iterator[str]:
    """Does each target lie in the same place in both halves of the frame?"""
    if len(frame.sent) < MANY_SYMBOLS:  # each half must resolve more than its own main lobe
        return
    halves = _halves_around(found)
    tops = abs(found.waves.amplitudes[:, None, None]) ** 2
    noises = found.before.noise.variance_in(found.waves.weights)[:, None, None]
    # Only its own bright part counts: the cells over a tenth of its peak that hang together.
    bright = (halves - np.maximum(tops / 10, 5 * noises)).clip(0)
    within_a_patch = np.multiply.outer([0, 1, 0], np.ones((3, 3)))
    labels = ndimage.label(bright.any(axis=0), within_a_patch)[0]
    bright = bright * (labels == labels[:, PATCH_CELLS, PATCH_CELLS, None, None]) + 1e-30
    profiles = np.array([bright.sum(axis=3), bright.sum(axis=2)])
    centres = profiles @ np.arange(profiles.shape[-1]) / profiles.sum(axis=-1)
    shifts = abs(centres[:, 1] - centres[:, 0]) / frame.cell_bins[:, None]
    snrs = (tops / noises).ravel()
    is_moved = (shifts > SHIFT_CELLS + 4 / np.sqrt(snrs)) & (snrs > 25)  # which noise cannot do
    is_moved &= ~found.targets.is_unflawed | (found.snrs < 300)  # a strong point's fit is surer
    is_moved[1] |= found.targets.is_smeared  # which a data floor may hide here
    is_moved[1] &= ~is_moved[0]
    causes = "It crosses range bins (range migration)", "Its Doppler drifts (acceleration)"
    for cause, moved in zip(causes, is_moved, strict=True):
        if moved.any():
            place = _place(frame, found.targets.points[moved.argmax()])
            yield (
                f"The two halves of the frame disagree on the target at {place}. {cause}, or it "
                "has moving parts, and may be listed more than once. Use fewer symbols."
            )


def _halves_around(found: Found) -> FloatArray:
    """The early and the late power around each target, in its beam: (2, K, delays, Dopplers)."""
    scan, count = found.before, len(found.before.frame.sent)
    steps = np.arange(-PATCH_CELLS - 1, PATCH_CELLS + 2)
    rows, columns = scan.places(found.targets.points)[..., None] + steps
    cells = cells_at(scan.maps, rows[:, 1:-1, None], columns[:, None])
    patches = np.sum(cells * found.waves.weights.T[..., None, None].astype(np.complex64), axis=0)
    # Weighting time by 1 - sin and 1 + sin mixes each Doppler bin with its neighbours.
    turn = np.complex64(np.exp(1j * np.pi * (count - 1) / count))
    odd = (patches[..., :-2] * turn.conj() - patches[..., 2:] * turn) / 2j
    return abs(np.array([patches[..., 1:-1] - odd, patches[..., 1:-1] + odd])) ** 2


def _about_the_plain_map(frame: Frame, found: Found) -> Iterator[str]:
    """Is each of the plain map's brightest peaks in the table, within 10 dB of its strength?"""
    peaks = found.before.peaks
    is_bright = peaks.energies > peaks.energies.max(initial=0) / 2  # no sidelobe is so high
    is_bright &= (peaks.scores > 4 * peaks.thresholds) & frame.region.reports(peaks.points, -1)
    is_bright &= (abs(peaks.points[:, 1]) > NOTCH_BINS) | (frame.cancel is None)
    peaks = only(peaks, is_bright)
    gaps = frame.gaps(peaks.points, found.targets.points)
    is_near = (abs(gaps) < 2.5 * frame.cell_bins[:, None, None]).all(axis=0)
    ratios = abs(peaks.beams @ found.targets.signatures.T) ** 2 / peaks.scores[:, None]
    is_listed = (is_near & (ratios > 0.1) & (ratios < 10)).any(axis=1)
    if not is_listed.all():
        yield (
            f"The map has a strong peak at {_place(frame, peaks.points[is_listed.argmin()])} that "
            "the table lacks. It was taken for part of a larger echo: look at range_doppler_map."
        )


def _about_the_unexplained(frame: Frame, found: Found, echo: ComplexArray) -> Iterator[str]:
    """Is the frame in the echo at some other delay, while the table has at most its sidelobes?"""
    noise, length, best = found.before.noise, frame.sent.shape[1], found.targets.points[:1]
    weights = found.waves.weights[0] if len(best) else noise.directions[:, 0].conj()
    beam = to_time(np.tensordot(weights, echo[found.before.task.array.live], 1))
    beam /= math.sqrt(energy(beam)) or 1
    near, far = frame.region.window[0]
    searched = range(min(math.floor(near), -1), max(math.ceil(far), length) + 1)
    reach = min(frame.sent.size // 2, (2 if len(best) else 8) * length)  # sidelobes lie closer
    reach = max(reach, -searched.start, searched.stop)
    lags, dopplers = range(-reach, reach), frame.region.dopplers
    if len(best):
        dopplers = range(round(best[0, 1]), round(best[0, 1]) + 1)
    power = abs(frame.tapered.maps(frame.visible(beam[None]), lags, dopplers)[0]) ** 2
    by_lag = power.max(axis=1)
    lag = lags[by_lag.argmax()]
    inside = by_lag[reach + searched.start : reach + searched.stop].max()
    is_far = by_lag.max() > max(2 * inside, power.mean() * math.log(power.size / CHANCE))
    if is_far and len(best):
        gaps = range(searched.start - lag, searched.stop - lag)
        sidelobes = frame.tapered.maps(frame.sent[None], gaps, range(1))
        is_far = abs(sidelobes).max() ** 2 * by_lag.max() > inside / 4
    if is_far:
        yield (
            f"A strong signal is unexplained: the frame fits the echo at a delay of "
            f"{lag} samples. If the recording's start is wrong, move it by "
            "about that much. If the target is so far away, widen range_window_m."
        )
    elif noise.variances[0] > 2 * noise.variances[-1] and not len(found.before.peaks.points) + len(
        best
    ):
        yield (
            "A strong signal from one direction is unexplained. It may be an interferer. Or x is "
            "not the frame that was sent, or the recording's start or layout is wrong."
        )
