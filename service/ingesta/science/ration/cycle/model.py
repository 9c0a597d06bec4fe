"""The steady daily cycle of stomach content (Sainsbury 1986; Jarre et al. 1991).

    fasting   dS/dt = -E S
    feeding   dS/dt = (E + J2) (S_inf - S)

J2 = 0 is constant feeding at J1 = E S_inf. Here S is in units of S_inf. It then heads for 1 while feeding and for 0
while fasting, and its distance from that target is a sum of decaying pulses, one from each switch.

The m cycles of a batch lie along the last axis of every array, since NumPy is quick only along a long one.
"""

from functools import cache

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.clock import DAY, on_the_clock


class Cycle:
    """`switches` is (2 periods, m): start, end, start, end, in rising hours that span less than a day.

    `evacuation_rate` E and `satiation_rate` J2 are (m,), per hour.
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
        # A day leaves a fixed share of the first content, plus what it would leave in an empty stomach.
        from_empty = self.closing[0]
        for phase in range(1, len(switches)):
            from_empty = self._after(phase, from_empty)
        self.at_switches = np.empty(switches.shape)
        self.at_switches[0] = from_empty / self._lost_in_a_day
        for phase in range(len(switches) - 1):
            self.at_switches[phase + 1] = self._after(phase, self.at_switches[phase])
        self._distance = self.at_switches - self._feeds

    def ration(self) -> Array:
        """E times the integral of S over the day, which in a steady cycle equals the integral of ingestion."""
        integral = self._feeds * self.durations + self._distance * self.closing / self._rates
        ration: Array = self.evacuation_rate * integral.sum(axis=0)
        return ration

    def content(self, hours: Array) -> Array:
        """At times of day given as (times, m) or (times, 1)."""
        phase, _, feeds, fading = self._locate(hours)
        content: Array = feeds + self._distance.take(phase) * fading
        return content

    def content_and_slopes(self, hours: Array, satiates: bool = True) -> Array:
        """(rows, times, m): the content, then its slopes in each switch, in ln E and, if it `satiates`, in J2."""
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

    def _after(self, phase: int, content: Array) -> Array:
        after: Array = content + (1 - phase % 2 - content) * self.closing[phase]
        return after

    def _locate(self, hours: Array) -> tuple[Index, Array, Array, Array]:
        """For each time: its phase as a flat index, the hours into it, whether it feeds, and the decay since."""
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
    """Hours from each switch to the next, the last running on to the first of the next day."""
    durations = np.empty(switches.shape)
    np.subtract(switches[1:], switches[:-1], out=durations[:-1])
    durations[-1] = switches[0] + DAY - switches[-1]
    return durations


def _sum_between(by_phase: Array, overnight: Array) -> tuple[Array, Array]:
    """Over the phases from switch l on to switch j, as (l, j, m), and over the whole day."""
    before = np.zeros((len(by_phase) + 1, by_phase.shape[1]))
    for j, each in enumerate(by_phase):
        np.add(before[j], each, out=before[j + 1])
    return before[:-1] - before[:-1, None] + overnight * before[-1], before[-1]


@cache
def _layout(count: int) -> tuple[Array, Array, Array]:
    """Which phases feed, the sign of each switch's pulse, and whether it reaches switch j only on the next day."""
    feeds = 1.0 - np.arange(count)[:, None] % 2
    return feeds, (1 - 2 * feeds)[:, None], np.tri(count, k=-1)[..., None]
