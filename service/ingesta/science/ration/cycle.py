"""The steady daily cycle of stomach content (Sainsbury 1986; Jarre et al. 1991).

    fasting   dS/dt = -E S
    feeding   dS/dt = (E + J2) (S_inf - S)

J2 = 0 is constant feeding at J1 = E S_inf. Here S is in units of S_inf. It then heads for 1 while feeding and for 0
while fasting, and its distance from that target is a sum of decaying pulses, one from each switch.
"""

from functools import cache, cached_property

import numpy as np

from ingesta.science.arrays import Array, Index

DAY = 24.0


class Cycle:
    """A batch of m cycles.

    `switches` is (m, 2 periods): start, end, start, end, in rising hours that span less than a day.
    `evacuation_rate` E and `satiation_rate` J2 are (m,), per hour.
    """

    def __init__(self, switches: Array, evacuation_rate: Array, satiation_rate: Array) -> None:
        self.switches, self.evacuation_rate, self.satiation_rate = switches, evacuation_rate, satiation_rate
        self._feeds, self._between = _layout(switches.shape[1])
        self.durations = phase_durations(switches)
        self._rates = evacuation_rate[:, None] + satiation_rate[:, None] * self._feeds
        self._decay = self._rates * self.durations
        self._lost_in_a_day = -np.expm1(-self._decay.sum(axis=1))[:, None, None]
        # What is left at the start of phase j of all past pulses from switch l, as (m, l, j).
        self._pulses = (1 - 2 * self._feeds)[:, None] * np.exp(-self._sum_between(self._decay)) / self._lost_in_a_day
        self._distance = self._pulses.sum(axis=1)

    @cached_property
    def at_switches(self) -> Array:
        content: Array = self._feeds + self._distance
        return content

    def ration(self) -> Array:
        """E times the integral of S over the day, which in a steady cycle equals the integral of ingestion."""
        integral = self._feeds * self.durations - self._distance * np.expm1(-self._decay) / self._rates
        ration: Array = self.evacuation_rate * integral.sum(axis=1)
        return ration

    def content(self, hours: Array) -> Array:
        """At each time of day, as (m, times)."""
        phase, _, feeds, fading = self._locate(hours)
        content: Array = feeds + self._distance.ravel()[phase] * fading
        return content

    def content_and_slopes(self, hours: Array) -> Array:
        """(m, times, 3 + switches): the content, then its slopes in each switch, in ln E and in J2."""
        phase, elapsed, feeds, fading = self._locate(hours)
        m, count = self.switches.shape
        evacuation, satiation = self.evacuation_rate[:, None], self.satiation_rate[:, None]
        past_days = 1 / self._lost_in_a_day - 1
        by_phase = np.empty((m, count, count + 3))
        by_phase[..., 0] = self._distance
        ingestion = evacuation + satiation * (1 - self.at_switches)
        by_phase[..., 1:-2] = (self._pulses * ingestion[:, :, None]).transpose(0, 2, 1)
        for column, exposure in ((-2, evacuation * self.durations), (-1, self._feeds * self.durations)):
            age = self._sum_between(exposure) + exposure.sum(axis=1)[:, None, None] * past_days
            by_phase[..., column] = -np.einsum("mlj,mlj->mj", self._pulses, age)
        table: Array = by_phase.reshape(m * count, -1).take(phase, axis=0)
        table *= fading[..., None]
        drift = table[..., 0] * elapsed
        table[..., -2] -= drift * evacuation
        table[..., -1] -= drift * feeds
        table[..., 0] += feeds
        return table

    def _sum_between(self, by_phase: Array) -> Array:
        count = by_phase.shape[1]
        return (by_phase @ self._between).reshape(-1, count, count)

    def _locate(self, hours: Array) -> tuple[Index, Array, Array, Array]:
        """For each time: its phase as a flat index, the hours into it, whether it feeds, and the decay since."""
        m, count = self.switches.shape
        offsets = self.switches - self.switches[:, :1]
        since = hours - self.switches[:, :1] % DAY
        since += DAY * (since < 0)
        own = (since >= offsets[:, 1:2]).astype(np.intp)
        for later in range(2, count):
            own += since >= offsets[:, later : later + 1]
        phase = own + count * np.arange(m)[:, None]
        elapsed = since - offsets.ravel()[phase]
        return phase, elapsed, self._feeds[own], np.exp(-self._rates.ravel()[phase] * elapsed)


def phase_durations(switches: Array) -> Array:
    """Hours from each switch to the next, the last running on to the first of the next day."""
    durations = np.empty_like(switches)
    durations[:, :-1] = switches[:, 1:] - switches[:, :-1]
    durations[:, -1] = switches[:, 0] + DAY - switches[:, -1]
    return durations


def unwound(clock: Array) -> Array:
    """Times of day, each moved to its first occurrence after the one before it in its row."""
    steps = np.diff(clock, axis=1) % DAY
    return np.column_stack([clock[:, 0], clock[:, :1] + steps.cumsum(axis=1)])


@cache
def _layout(count: int) -> tuple[Array, Array]:
    """Which phases feed, and whether phase p lies between switch l and switch j, as (p, l * j)."""
    p, first, last = np.ogrid[:count, :count, :count]
    between = (p - first) % count < (last - first) % count
    return 1.0 - np.arange(count) % 2, between.reshape(count, -1).astype(float)
