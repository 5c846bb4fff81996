"""Scenes on either side of `detect`'s thresholds, each of which fails if that one moves by half.

The seeded ones were searched for, so they pin a threshold and say nothing of how often it matters.
"""

import sys
import warnings

import numpy as np
import pytest
import radios
from draws import WARNED_OF, Draw, GridBench
from radios import Bench

import otfs_lib as otfs
from otfs_lib.radio.frame import prepared_frame

CAR = 20.3, 4.4, 20


def run(b, samples, **options):
    """The places found, and all the warnings' text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = b.detect(samples, **options)
    return found, " ".join(str(warning.message) for warning in caught)


def is_right(scene, waveform, antennas, level, seed):
    b = Bench(seed, antennas, waveform=waveform)
    samples, truth, options = scene(b, level)
    found, said = run(b, samples, **options)
    return b.is_right(found, truth) and not said


def is_noted(words, flaw, *arguments, **options):
    """Whether chirps with this flaw draw a warning with these words."""
    b = GridBench(0, 8, (32, 64), "beat")
    return words in run(b, flaw(b, *arguments), **options)[1]


def one_gain(b, gain):
    return np.r_[gain, np.ones(7)][:, None] * (b.path(*CAR) + b.noise())


def bent(b, share):
    """This share of the echo's energy is in a pattern that no wave has."""
    pattern = np.array([1, 1, -1, 1, -1, -1, 1, -1])[:, None]
    return 10 * b.path(*CAR) * (1 + np.sqrt(share / (1 - share)) * pattern) + b.noise()


def walking(b, bins):
    return 10 * b.path(*CAR, walk=bins) + b.noise()


def moving(b, doppler):
    return 300 * b.path(20.3, doppler, 20) + b.noise()


def early(b, delay):
    return b.path(delay, 0, 20) + b.noise()


def on_a_skirt(b, share):
    echoes = b.path(*CAR) + np.sqrt(share) * b.path(CAR[0] + 9, *CAR[1:])
    return 30 * b.filtered(echoes, 1.6, 2) + b.noise()


def plain_draw(seed):
    flaws = ["none", "filter", "elements", "interferer", "clutter", "pulse"]
    return Draw(seed, flaws).outcome(subtract=False)


def is_listed(flaw, value, **options):
    b = GridBench(0, 8, (32, 64), "beat")
    return len(run(b, flaw(b, value), **options)[0]) == 1


def has_too_few_cells(length):
    b = Bench(0, 1, (1, length), "chirps")
    return "too few" in run(b, b.noise())[1]


STATIC, PLAIN = {"remove_static": True}, {"subtract": False}
# For each threshold, what would no longer hold if it were higher, and if it were lower.
HOLDS = {
    "CELL": (
        lambda: is_right(radios.close_pair, "chirps", 8, 3, 0),
        lambda: is_right(radios.pulse_shaping, "data", 1, 30, 0),
    ),
    "SKIRT": (
        lambda: is_right(radios.three_in_a_row, "data", 1, 30, 2),
        lambda: is_right(radios.either_side, "guarded", 8, 3, 113),
    ),
    "OBJECT": (
        lambda: is_right(radios.either_side, "chirps", 8, 3, 9),
        lambda: is_right(radios.shaped_leakage, "data", 1, 30, 6),
    ),
    "CONTRAST": (
        lambda: is_right(radios.either_side, "data", 1, 30, 5),
        lambda: plain_draw(1296)[0],
    ),
    "TWINS": (lambda: is_right(radios.either_side, "data", 1, 30, 5), None),
    "REFERENCE_CELLS": (
        lambda: is_right(radios.narrow_filter, "data", 8, 1, 112),
        lambda: is_right(radios.three_in_a_row, "guarded", 8, 3, 113),
    ),
    "SHADED": (lambda: is_right(radios.either_side, "guarded", 8, 3, 113), None),
    "LIKE_STRENGTH": (lambda: is_right(radios.faint_neighbour, "data", 8, 1, 112), None),
    "SIDELOBE_MARGIN": (lambda: is_right(radios.phase_noise, "data", 8, 30, 111), None),
    "IN_LINE": (None, lambda: plain_draw(1114) == (True, [])),
    "ALIAS_SHARE": (lambda: plain_draw(1293) == (True, []), None),
    "BRIGHT_SHARE": (lambda: plain_draw(1173) == (True, []), None),
    "MANY_SYMBOLS": (lambda: Draw(1060, WARNED_OF).outcome()[1], None),
    "CHIEF_SHARE": (lambda: Draw(1073, WARNED_OF).outcome()[1], None),
    "GHOST_SHARE": (
        lambda: not is_noted("ghost", on_a_skirt, 1.25e-3),
        lambda: is_noted("ghost", on_a_skirt, 0.8e-3),
    ),
    "DEAD": (
        lambda: is_noted("levelled", one_gain, 1.2e-3),
        lambda: is_noted("dead", one_gain, 0.8e-3),
    ),
    "UNEVEN": (
        lambda: is_noted("levelled", one_gain, 2.4),
        lambda: not is_noted("levelled", one_gain, 1.6),
    ),
    "OFF_WAVE_SHARE": (
        lambda: is_noted("no plane wave", bent, 0.062),
        lambda: not is_noted("no plane wave", bent, 0.042),
    ),
    "SHIFT_CELLS": (
        lambda: is_noted("migration", walking, 1.9),
        lambda: not is_noted("migration", walking, 1.3),
    ),
    "NOTCH_BINS": (
        lambda: not is_noted("too fast", moving, 1.9, **STATIC, **PLAIN),
        lambda: is_noted("too fast", moving, 1.2, **STATIC, **PLAIN),
    ),
    "SLOWEST_MOVER_BINS": (
        lambda: is_listed(moving, 0.025, **STATIC),
        lambda: not is_listed(moving, 0.016, **STATIC),
    ),
    "RIM_BINS": (lambda: not is_listed(early, -0.6), lambda: is_listed(early, -0.4)),
    "LEAKAGE_BINS": (lambda: is_listed(early, -1.8), lambda: not is_listed(early, -1.2)),
    "LEAST_CELLS": (lambda: not has_too_few_cells(30), lambda: has_too_few_cells(20)),
}
CASES = [
    pytest.param(name, factor, holds, id=f"{name} x {factor:.2f}")
    for name, pair in HOLDS.items()
    for factor, holds in zip((1.5, 1 / 1.5), pair, strict=True)
    if holds
]


@pytest.mark.parametrize(("name", "factor", "holds"), CASES)
def test_it_is_where_it_must_be(name, factor, holds, monkeypatch):
    assert holds()
    for module in [m for key, m in sys.modules.items() if key.startswith(otfs.__name__)]:
        if hasattr(module, name):
            monkeypatch.setattr(module, name, np.multiply(getattr(module, name), factor))
    prepared_frame.cache_clear()
    try:
        assert not holds()
    finally:
        prepared_frame.cache_clear()
