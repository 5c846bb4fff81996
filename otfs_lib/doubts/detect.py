"""The doubts about a table from `detect`: general checks on the samples and on the answer."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from ..checks import ComplexArray, FloatArray, energy
from ..estimators.whiteness import CHANCE
from ..modem import to_time
from ..radio.cfar import LEAKAGE_BINS, SIDELOBE_MARGIN, only
from ..radio.chain import Found
from ..radio.channels import ARRAY_ERROR, Array
from ..radio.frame import MANY_SYMBOLS, Frame, cells_at
from ..radio.groups import CELL, OBJECT
from .radar import about_endfire, about_units

LEAST_CELLS = 24  # CFAR wants a dozen that no target fills
OFF_WAVE_SHARE = 2.5 * ARRAY_ERROR  # which such errors pass once in some thousands
CHIEF_SHARE = 0.7  # of an error, for a cause to be named: a dead antenna has 1 - 1.5 / Na of it
SHIFT_CELLS = 0.35  # between the frame's tapered halves: a drift of 1.6 cells over the whole
NOTCH_BINS = 1.5  # out to here, a tapered main lobe reaches zero Doppler
PATCH_CELLS = 8  # each way from a target, for the part of it that has drifted
BRIGHT_SHARE = 0.1  # of a peak's power: twice an untapered sidelobe's
GHOST_SHARE = 1e-3  # of a flawed echo's power: stronger lobes of its skirt are recognised
SURE_SNR = 25  # noise moves a weaker peak's halves by over a cell
SURE_FIT_SNR = 300  # from here on, a drift that matters leaves a flaw above the threshold


def about_detections(
    frame: Frame, array: Array, found: Found, echo: ComplexArray, gains: FloatArray
) -> Iterator[str]:
    """The doubts about the samples, then about the search, and then about the answer."""
    yield from about_units(frame.radar)
    yield from _about_the_samples(frame, echo[array.live[0]], gains)
    yield from _about_the_search(frame, found)
    yield from _about_the_reading(frame, found)
    if len(found.targets.points):
        yield from _about_the_waves(frame, array, found)
        yield from _about_the_halves(frame, found)
        yield from _about_the_skirts(frame, found)
        yield from _about_the_plain_map(frame, found)
    if not len(found.targets.points) or (frame.has_floor and not frame.is_cyclic):
        yield from _about_the_unexplained(frame, found, echo[array.live])


def _place(frame: Frame, point: FloatArray) -> str:
    range_m, velocity_mps = point * [frame.radar.range_bin_m, frame.radar.velocity_bin_mps]
    return f"{range_m:.4g} m and {velocity_mps:.4g} m/s"


def _about_the_samples(frame: Frame, grid: ComplexArray, gains: FloatArray) -> Iterator[str]:
    """``grid`` is one antenna's echo."""
    for antenna in np.flatnonzero(gains != 1):
        fate = "is dead, and was left out"
        if gains[antenna]:
            fate = f"has {20 * math.log10(gains[antenna]):+.0f} dB of noise, and was levelled"
        yield f"Beside the others, antenna {antenna} {fate}. Check its cable and its gain."

    # Complex samples turn every way, so that their squares cancel.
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
    centre, edges = power.take(np.add.outer([0, len(power) // 2], [-1, 0, 1]), mode="wrap").sum(1)
    if centre < 0.01 * edges:  # three subcarriers of data are that weak once in 100,000 symbols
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
    if frame.cancel and len(frame.sent) == 2 and len(frame.periods):
        yield (
            "Once remove_static has compared two like symbols, nothing is left to measure a "
            "velocity with, and movers may go unlisted. Send three or more, or leave it off."
        )
    if found.cut_short:
        yield (
            "Stopped at max_targets, or at as many as so short a frame allows, so there may be "
            "more. Raise it, send a longer frame, or set remove_static if most are clutter."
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
    is_early &= peaks.energies > BRIGHT_SHARE * peaks.energies.max(initial=0)
    if is_early.any() and (frame.periods[:, 1] == 0).any() and nearest < 0:
        yield (
            "This frame repeats, so a static echo just before zero range was taken for leakage, "
            "and may as well lie at the far end. To list it, start range_window_m two bins early."
        )
    if frame.cancel is None and found.after.is_cluttered and len(frame.sent) > 1:
        yield "Static echoes are too dense to tell apart, and may hide others: set remove_static."


def _about_the_reading(frame: Frame, found: Found) -> Iterator[str]:
    """What goes wrong if targets are read off a map, and not subtracted."""
    is_plain, read_off = found.before is found.after, ~found.targets.is_fitted
    peaks = found.after.peaks
    scores = peaks.scores if is_plain else found.snrs[read_off]
    points = peaks.points if is_plain else found.targets.points[read_off]
    # OFDM radar's map also has a floor from echoes past the prefix, and from fast ones.
    (count, length), prefix = frame.sent.shape, frame.radar.symbol_prefix
    by_isi = 2 * (points[:, 0] - prefix).clip(0) / length
    by_ici = (np.pi * points[:, 1] * length / (count * (length + prefix))) ** 2 / 3
    floors = frame.floor + frame.on_the_grid * (by_isi + by_ici) / frame.sent.size
    if scores @ floors > 0.5:  # half of the noise that was measured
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


def _about_the_waves(frame: Frame, array: Array, found: Found) -> Iterator[str]:
    """Is each target a plane wave across the array, from a side that the array can tell?"""
    waves, is_off = found.waves, found.waves.error_shares > OFF_WAVE_SHARE
    if n_turns := _transmitters_in_turn(frame, array, found):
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
        if errors.max() > CHIEF_SHARE * errors.sum() and len(errors) > 3:
            cause = f"antenna {array.live[errors.argmax()]} is faulty. Set its samples to zero"
        yield (
            f"The target at {_place(frame, found.targets.points[first])} is no plane wave across "
            f"the array, so its angle is in doubt ({is_off.sum()} of {len(is_off)} are like it). "
            f"Likely cause: {cause}."
        )
    if len(array.live) > 1:
        for angle, std in np.c_[waves.angles, waves.angle_stds][~is_off].tolist():
            yield from about_endfire(frame.radar, angle, std)


def _transmitters_in_turn(frame: Frame, array: Array, found: Found) -> int:
    """How many, if their Doppler phases explain most of what bends the waves; or else 0."""
    size, is_bent = frame.radar.n_antennas, found.waves.error_shares > ARRAY_ERROR / 2
    if size < 4 or not is_bent.any():
        return 0
    signatures = np.zeros((is_bent.sum(), size), complex)
    signatures[:, array.live] = found.targets.signatures[is_bent]
    signatures /= np.linalg.norm(signatures, axis=1, keepdims=True) * math.sqrt(len(array.live))
    counts = np.array([count for count in (1, 2, 3, 4) if size % count == 0])
    lateness = np.arange(size) // (size // counts[:, None]) / counts[:, None]  # in symbols
    turns = np.multiply.outer(found.targets.points[is_bent, 1] / len(frame.sent), lateness)
    beams = fft.fft(signatures[:, None] * np.exp(-2j * np.pi * turns), 16 * size)
    errors = np.sum(1 - abs(beams).max(axis=2) ** 2, axis=0)
    return next(iter(counts[errors < (1 - CHIEF_SHARE) * errors[0]]), 0)


def _about_the_halves(frame: Frame, found: Found) -> Iterator[str]:
    """Does each target lie in the same place in both halves of the frame?"""
    if len(frame.sent) < MANY_SYMBOLS:  # each half must resolve more than its own main lobe
        return
    tops = abs(found.waves.amplitudes) ** 2
    snrs = tops / found.before.noise.variance_in(found.waves.weights)
    # Only its own bright part counts: the cells that hang together, and that noise seldom reaches.
    least = tops * np.maximum(BRIGHT_SHARE, 5 / snrs)
    bright = (_halves_around(found) - least[:, None, None]).clip(0)
    within_a_patch = np.multiply.outer([0, 1, 0], np.ones((3, 3)))
    labels = ndimage.label(bright.any(axis=0), within_a_patch)[0]
    bright = bright * (labels == labels[:, PATCH_CELLS, PATCH_CELLS, None, None]) + 1e-30
    profiles = np.array([bright.sum(axis=3), bright.sum(axis=2)])
    centres = profiles @ np.arange(profiles.shape[-1]) / profiles.sum(axis=-1)
    shifts = abs(centres[:, 1] - centres[:, 0]) / frame.cell_bins[:, None]
    by_noise = 4 / np.sqrt(snrs)  # about four standard deviations
    is_moved = (shifts > SHIFT_CELLS + by_noise) & (snrs > SURE_SNR)
    is_moved &= BRIGHT_SHARE * bright.max(axis=(0, 2, 3)) < tops  # or it lies on another's slope
    is_moved &= ~found.targets.is_unflawed | (found.snrs < SURE_FIT_SNR)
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


def _about_the_skirts(frame: Frame, found: Found) -> Iterator[str]:
    """Does a faint target lie in line with a flawed echo, and in the same direction?"""
    targets, waves = found.targets, found.waves
    sources = np.flatnonzero(targets.is_fitted & ~targets.is_unflawed)
    if len(sources):
        cells = abs(frame.gaps(targets.points, targets.points[sources])).T / frame.cell_bins
        in_line = (cells.min(axis=2) < CELL) & (cells.max(axis=2) < 2 * OBJECT)
        in_beam = abs(waves.angles[sources, None] - waves.angles) < 1
        is_faint = abs(waves.amplitudes / waves.amplitudes[sources, None]) ** 2 < GHOST_SHARE
        for source, ghost in np.argwhere(in_line & in_beam & is_faint)[:1]:
            yield (
                f"The faint target at {_place(frame, targets.points[ghost])} may be a ghost of the "
                f"one at {_place(frame, targets.points[sources[source]])}, which a filter or phase "
                "noise has spread. Look at another frame, in which that one has moved."
            )


def _about_the_plain_map(frame: Frame, found: Found) -> Iterator[str]:
    """Is each of the plain map's brightest peaks in the table, within 10 dB of its strength?"""
    peaks = found.before.peaks
    is_bright = peaks.energies > peaks.energies.max(initial=0) / 2  # no sidelobe is so high
    is_bright &= peaks.scores > 4 * peaks.thresholds  # or CLEAN may rightly have refused it
    is_bright &= frame.region.reports(peaks.points, -1)
    is_bright &= (abs(peaks.points[:, 1]) > NOTCH_BINS) | (frame.cancel is None)
    peaks = only(peaks, is_bright)
    gaps = frame.gaps(peaks.points, found.targets.points)
    is_near = (abs(gaps) < (CELL + 1) * frame.cell_bins[:, None, None]).all(axis=0)
    ratios = abs(peaks.beams @ found.targets.signatures.T) ** 2 / peaks.scores[:, None]
    is_listed = (is_near & (ratios > BRIGHT_SHARE) & (ratios < 1 / BRIGHT_SHARE)).any(axis=1)
    if not is_listed.all():
        yield (
            f"The map has a strong peak at {_place(frame, peaks.points[is_listed.argmin()])} that "
            "the table lacks. It was taken for part of a larger echo: look at range_doppler_map."
        )


def _about_the_unexplained(frame: Frame, found: Found, echo: ComplexArray) -> Iterator[str]:
    """Is a strong signal left, while the table is empty or holds only its sidelobes?"""
    noise, has_target = found.before.noise, len(found.targets.points) > 0
    weights = found.waves.weights[0] if has_target else noise.directions[:, 0].conj()
    beam = frame.visible(to_time(np.tensordot(weights[None], echo, 1)))
    doppler = round(found.targets.points[0, 1]) if has_target else None
    lag = _lag_beyond_the_search(frame, beam / (math.sqrt(energy(beam)) or 1), doppler)
    is_loud = noise.variances[0] > 2 * noise.variances[-1]  # as strong as the noise itself
    if lag is not None:
        yield (
            f"A strong signal is unexplained: the frame fits the echo at a delay of {lag} "
            "samples. If the recording's start is wrong, move it by about that much. If the "
            "target is so far away, widen range_window_m."
        )
    elif is_loud and not has_target and not len(found.before.peaks.points):
        yield (
            "A strong signal from one direction is unexplained. It may be an interferer. Or x is "
            "not the frame that was sent, or the recording's start or layout is wrong."
        )


def _lag_beyond_the_search(frame: Frame, beam: ComplexArray, doppler: int | None) -> int | None:
    """Where the frame fits far better than anywhere in the search, at this Doppler or at any."""
    length, (near, far) = frame.sent.shape[1], frame.region.window[0]
    first, stop = min(math.floor(near), -1), max(math.ceil(far), length) + 1
    n_symbols = 8 if doppler is None else 2  # what leaves sidelobes in the search lies close to it
    reach = max(min(frame.sent.size // 2, n_symbols * length), -first, stop)
    dopplers = frame.region.dopplers if doppler is None else range(doppler, doppler + 1)
    power = abs(frame.tapered.maps(beam, range(-reach, reach), dopplers)[0]) ** 2
    lag, inside = power.max(axis=1).argmax() - reach, power[reach + first : reach + stop].max()
    by_chance = power.mean() * math.log(power.size / CHANCE)
    if power.max() <= max(2 * inside, by_chance):  # an alias of what is inside would be as high
        return None
    if doppler is not None:  # the target may stand on its own
        shares = frame.tapered.maps(frame.sent[None], range(first - lag, stop - lag), range(1))
        if inside > SIDELOBE_MARGIN**2 * abs(shares).max() ** 2 * power.max():
            return None
    return int(lag)
