"""CLEAN: subtract what a map shows, so that the next shows what lay under its floor."""

import math

import numpy as np

from ..checks import ComplexArray, FloatArray, energy
from ..estimators.whiteness import CHANCE
from .cfar import IN_LINE, Scan, Task
from .channels import FLOOR, middle
from .echoes import Echo
from .groups import Groups

FREEDOM_SHARE = 0.25  # of the samples, for all fits: the noise's estimate then loses under 1.3 dB
SHADED = 0.7  # a peak may owe this share of its amplitude to a skirt, and be none of its own
MAX_REPEATS = 30  # of maps, or of refits; each gains some decibels, and rounding ends it at 110


class Clean:
    """The echoes in samples (Na, N, M), which are overwritten by what those leave.

    Attributes:
        scan: The last look at that residual.
        cut_short: Whether there were more echoes than the task, or the frame's length, allows.
    """

    def __init__(self, task: Task, samples: ComplexArray) -> None:
        self.frame, self.most, self.cut_short = task.frame, task.most, False
        self.residual = samples.reshape(len(samples), -1, copy=False)
        self.echoes: list[Echo] = []
        self._is_blanked = np.zeros(samples[0].size, bool)
        self.scan = Scan(task, samples, tapered=False)
        for _ in range(MAX_REPEATS):
            if not (self._subtract_peaks() or self._blank_bursts()):
                break
            del self.scan  # two would double the memory
            self._settle()
            self.scan = Scan(task, samples, tapered=False, n_fitted=self.n_fitted)

    @property
    def n_fitted(self) -> int:
        """The degrees of freedom that the fits have taken from each antenna."""
        return sum(int(np.count_nonzero(echo.gram.diagonal())) for echo in self.echoes)

    @property
    def _room(self) -> int:
        """How many more they may take."""
        return int(FREEDOM_SHARE * self.frame.sent.size) - self.n_fitted

    def _subtract_peaks(self) -> bool:
        """Make an echo of each new target, and give each flaw to its owner. Was there any?"""
        peaks, old, before = self.scan.peaks, self.echoes.copy(), self.n_fitted
        groups, is_new = Groups(self.scan, old), np.zeros(len(peaks.points), bool)
        untapped = [echo for echo in old if not len(echo.taps)]
        is_left_to_the_taper = False
        for index in np.flatnonzero(~groups.is_sidelobe):
            point, shadows = peaks.points[index], groups.shadows[index]
            # On the skirt of what is still on the map, it waits until that has been subtracted.
            is_under = (shadows[len(old) :] > SHADED) & ~groups.is_sidelobe
            if groups.is_target[index]:
                if not (is_under.any() or is_left_to_the_taper):
                    is_new[index] = self._add(point, peaks.beams[index])
            elif shadows[: len(old)].any() and not is_under[is_new].any():
                claims = shadows.clip(max=1) / (1 + groups.cells[:, index].max(axis=0))
                owner = old[claims[: len(old)].argmax()]
                gap = self.frame.gaps(point[None], owner.point[None]).ravel()
                owner.is_flawed = True
                if abs(gap[1]) > IN_LINE:  # no filter did this
                    owner.smear = max(owner.smear, peaks.energies[index] / energy(owner.signature))
                    is_left_to_the_taper |= not self.frame.has_floor  # with all that is weaker
                if owner in untapped:  # its core goes first, as that can hide a neighbour
                    gap = gap.clip(-1, 1)
                if not is_left_to_the_taper:
                    owner.add_taps(gap, self._room)
        return self.n_fitted > before

    def _add(self, point: FloatArray, beam: ComplexArray) -> bool:
        """Refine and subtract a target, unless it is one too many."""
        self.cut_short |= len(self.echoes) == self.most
        self.cut_short |= self._room < 3 and self.frame.has_floor  # or else a taper will do
        if self.cut_short or self._room < 3:
            return False
        self.echoes.append(Echo(self.frame, point, beam))
        self.echoes[-1].refit(self.residual)
        return True

    def _blank_bursts(self) -> bool:
        """Drop samples far louder than their like in the other symbols. Were there any?

        A stretch of a continuous signal opens with the echo of samples that the frame lacks.
        """
        power = np.vecdot(self.residual.T, self.residual.T).real.reshape(self.frame.sent.shape)
        usual = np.maximum(middle(power.T), middle(power.ravel()) + FLOOR * power.size)
        is_burst = (power > usual * math.log2(power.size / CHANCE)).ravel() & ~self._is_blanked
        self._is_blanked |= is_burst
        return bool(is_burst.any())

    def _settle(self) -> None:
        """Refit each echo in what the others leave, until none changes by more than the noise."""
        moving, samples = self.echoes, self.residual.reshape(-1, *self.frame.sent.shape)
        for _ in range(MAX_REPEATS):
            blanked = energy(self.residual[:, self._is_blanked])
            is_filled = blanked * self.residual.size <= energy(self.residual)
            if not is_filled:
                self.residual[:, self._is_blanked] = 0
                samples[:] = self.frame.visible(samples)
            moved = [echo for echo in moving if echo.refit(self.residual) > 1]
            if is_filled and not moved and moving is self.echoes:
                return
            moving = moved if len(moved) > 1 else self.echoes
