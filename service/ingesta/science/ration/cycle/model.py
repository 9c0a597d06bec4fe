"""The steady daily cycle of `equations`, in a form that is quick for many cycles with any number of periods.

S is in units of S_inf, so it heads for 1 while feeding and for 0 while fasting. Its distance from that target is a sum
of decaying pulses, one from each switch between feeding and fasting. The m cycles lie along the last axis of every
array, since NumPy is quick only along a long one.
"""

from functools import cache

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.clock import DAY, on_the_clock


class Cycle:
    """A set of m steady cycles, with (m,) rates of evacuation E and of satiation J2, per hour.

    `switches` is (2 periods, m): start, end, start, end, in rising hours that span less than a day.
    """

    def __init__(self, switches: Array, evacuation_rate: Array, satiation_rate: Array) -> None:
        self.switches, self.evacuation_rate, self.satiation_rate = switches, evacuation_rate, satiation_rate
        self._feeds = _layout(len(switches))[0]
        self.durations = phase_durations(switches)
        self._rates = evacuation_rate + satiation_rate * self._feeds
        self._decay = self._rates * self.durations
        # The share of the way to its target that the content goes in each phase.
        self.closing: Array = -np.expm1(-self._decay)
        self._lost_in_a_day = -np.expm1(-self._decay.sum(axis=0))
        # This is `residual_content`: a day leaves a fixed share of it, plus what it would leave in an empty stomach.
        from_empty = self.closing[0]
        for phase in range(1, len(switches)):
            from_empty = self._content_after(phase, from_empty)
        self.at_switches = np.empty(switches.shape)
        self.at_switches[0] = from_empty / self._lost_in_a_day
        for phase in range(len(switches) - 1):
            self.at_switches[phase + 1] = self._content_after(phase, self.at_switches[phase])
        self._distance = self.at_switches - self._feeds

    def ration(self) -> Array:
        """Give E times the integral of S over the day, which equals `constant_ration` or `satiating_ration`."""
        integral = self._feeds * self.durations + self._distance * self.closing / self._rates
        ration: Array = self.evacuation_rate * integral.sum(axis=0)
        return ration

    def content(self, hours: Array) -> Array:
        """Give `feeding_content` or `fasting_content` at times of day, which are (times, m) or (times, 1)."""
        phase, _, feeds, fading = self._locate(hours)
        return feeds + self._distance.take(phase) * fading

    def content_and_slopes(self, hours: Array, satiates: bool = True) -> Array:
        """Give (rows, times, m): the content, then its slopes in each switch, in ln E and, if it `satiates`, in J2."""
        phase, elapsed, feeds, fading = self._locate(hours)
        (count, m), evacuation = self.switches.shape, self.evacuation_rate
        _, signs, overnight = _layout(count)
        # What is left at the start of phase j of all past pulses from switch l, as (l, j, m).
        between, in_a_day = _sum_between(self._decay, overnight)
        pulses = np.exp(-between) * (signs / self._lost_in_a_day)
        past_days = 1 / self._lost_in_a_day - 1
        by_phase = np.empty((count + 2 + satiates, count, m))
        by_phase[0] = self._distance
        by_phase[1 : count + 1] = pulses * (evacuation + self.satiation_rate * (1 - self.at_switches))[:, None]
        for row, pull in zip(by_phase[count + 1 :], (evacuation, self._feeds), strict=False):
            # Without satiation, the decay is all E's.
            if satiates:
                between, in_a_day = _sum_between(pull * self.durations, overnight)
            row[:] = -(pulses * (between + in_a_day * past_days)).sum(axis=0)
        table: Array = by_phase.reshape(len(by_phase), -1).take(phase, axis=1)
        table *= fading
        drift = table[0] * elapsed
        for row, pull in zip(table[count + 1 :], (evacuation, feeds), strict=False):
            row -= drift * pull
        table[0] += feeds
        return table

    def _content_after(self, phase: int, content: Array) -> Array:
        after: Array = content + (1 - phase % 2 - content) * self.closing[phase]
        return after

    def _locate(self, hours: Array) -> tuple[Index, Array, Array, Array]:
        """Find each time's phase as a flat index, the hours into it, whether it feeds, and the decay since it began."""
        count, m = self.switches.shape
        offsets = self.switches - self.switches[0]
        elapsed = hours - on_the_clock(self.switches[0])
        elapsed += DAY * (elapsed < 0)
        own = (elapsed >= offsets[1]).view(np.int8)
        for later in range(2, count):
            own += elapsed >= offsets[later]
        phase = own * np.intp(m) + np.arange(m)
        elapsed -= offsets.take(phase)
        return phase, elapsed, (~own & 1).astype(float), np.exp((-self._rates).take(phase) * elapsed)


def phase_durations(switches: Array) -> Array:
    """Give the hours from each switch to the next, the last running on to the first of the next day."""
    durations = np.empty(switches.shape)
    np.subtract(switches[1:], switches[:-1], out=durations[:-1])
    durations[-1] = switches[0] + DAY - switches[-1]
    return durations


def _sum_between(by_phase: Array, overnight: Array) -> tuple[Array, Array]:
    """Sum over the phases from switch l on to switch j, as (l, j, m), and over the whole day."""
    before = np.zeros((len(by_phase) + 1, by_phase.shape[1]))
    for j, each in enumerate(by_phase):
        np.add(before[j], each, out=before[j + 1])
    return before[:-1] - before[:-1, None] + overnight * before[-1], before[-1]


@cache
def _layout(count: int) -> tuple[Array, Array, Array]:
    """Tell which phases feed, the sign of each switch's pulse, and whether it reaches switch j only the next day."""
    feeds = 1.0 - np.arange(count)[:, None] % 2
    return feeds, (1 - 2 * feeds)[:, None], np.tri(count, k=-1)[..., None]
