"""The check behind every test cell of the assignments."""

import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from otfs_lib.scene import Radar  # in full, as the grader runs a fresh copy of this file

HINTS = {
    "radians": "Degrees and radians look mixed up.",
    "sign": "A sign looks flipped: check each exponent, shift and conjugate.",
    "round_trip": "The round trip's factor of two looks missing.",
    "transposed": "The grid looks transposed: rows are Doppler, columns are delay.",
    "scale": "The scale is off: check the normalisation.",
    "row_index": "That is the row's index: convert it to a Doppler.",
    "known_gain": "That is the bound for a known amplitude: its two parts are unknown too.",
    "noise_bias": "The first antenna's noise has been counted as signal.",
    "library": "Write this with NumPy and SciPy: calling otfs_lib earns no marks.",
}


def call_unaided(function: Callable, args: tuple) -> np.ndarray:
    """``function(*args)`` as numbers. It may read a radar's properties, but not call otfs_lib."""
    properties = {p.fget.__code__ for p in vars(Radar).values() if type(p) is property and p.fget}
    modules = set()

    def watch(frame: FrameType, event: str, arg: Any) -> None:
        if event == "call" and frame.f_code not in properties:
            modules.add(frame.f_globals.get("__name__", "").partition(".")[0])

    previous = sys.getprofile(), threading.getprofile()
    threading.setprofile(watch)
    sys.setprofile(watch)
    try:
        result = np.asarray(function(*args))
        assert sys.getprofile() is watch and "otfs_lib" not in modules, HINTS["library"]
    finally:
        sys.setprofile(previous[0])
        threading.setprofile(previous[1])
    assert result.dtype.kind in "biufc", "Return a number or an array of numbers."
    return result.astype(int) if result.dtype == bool else result


def expect(
    function: Callable, args: tuple, want: Any, atol: Any = 1e-8, case: str = "", **mistakes: Any
) -> None:
    """Require ``function(*args)`` to give ``want``; ``mistakes`` are what known slips give."""
    tried = f" ({case})" if case else ""
    try:
        got = call_unaided(function, args)
    except Exception as error:  # the grader knows a timeout by its type, and does not try it again
        kind = TimeoutError if isinstance(error, TimeoutError) else AssertionError
        raise kind(f"{str(error) or repr(error)}{tried}") from error
    for mistake, value in {"": want, **mistakes}.items():
        if got.shape == np.shape(value) and np.all(abs(got - value) <= atol):
            assert not mistake, HINTS[mistake] + tried
            return
    assert got.shape == np.shape(want), f"Expected shape {np.shape(want)}, got {got.shape}{tried}."
    at = np.unravel_index(np.argmax(abs(got - want) - atol), got.shape) if got.size > 9 else ()
    values = f"Expected {np.round(want, 5)[at].tolist()}, got {got.round(5)[at].tolist()}"
    raise AssertionError(f"Wrong result{tried}. {values}{f' at {list(map(int, at))}' * bool(at)}.")
