"""Divides the day into dawn, day, dusk and night: by the sun where position and date are known, or by the clock."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Self

import numpy as np
from astral import Observer
from astral.sun import zenith_and_azimuth
from pydantic import Field, model_validator

from ingesta.analyses.frame.request import Clock
from ingesta.analyses.frame.validation import Strict
from ingesta.science.arrays import Array, Index, distinct_rows
from ingesta.science.clock import DAY
from ingesta.science.diet.diel.equations import circular_mean
from ingesta.science.diet.diel.pattern import GRID, DayGrid
from ingesta.tables.bind.roles import Role
from ingesta.tables.times import parse_clock

PERIODS = ("dawn", "day", "dusk", "night")
DAWN, DAYLIGHT, DUSK, NIGHT = range(4)
# Date-times are hours from this midnight.
ORIGIN = datetime(1899, 12, 30)
TYPICAL_DAYS = 12

LATITUDE = Role("latitude", "Degrees north.", may_be_blank=True, at_least=-90, at_most=90, synonyms=("lat",))
LONGITUDE = Role(
    "longitude", "Degrees east; west is negative.", may_be_blank=True, at_least=-180, at_most=360, synonyms=("lon",)
)
DATE = Role("date", "The day of the catch, where `time` does not hold it.", "text", may_be_blank=True)


class PeriodStarts(Strict):
    """The times of day at which the periods begin."""

    dawn: Clock = Field("05:00", description="When dawn begins.")
    day: Clock = Field("07:00", description="When day begins.")
    dusk: Clock = Field("17:00", description="When dusk begins.")
    night: Clock = Field("19:00", description="When night begins.")

    @property
    def hours(self) -> Array:
        return np.array([parse_clock(getattr(self, period)) % DAY for period in PERIODS])

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if (np.diff((self.hours - self.hours[0]) % DAY) < 0).any() or not np.ptp(self.hours):
            raise ValueError("Dawn, day, dusk and night must follow in that order round the clock.")
        return self


def by_clock(hours: Array, starts: PeriodStarts) -> tuple[Index, DayGrid]:
    """Find each time's period, and the middle and duration of all four periods."""
    first = starts.hours[0]
    begins = np.round((starts.hours - first) % DAY, 9)
    period = np.searchsorted(begins, np.round((hours - first) % DAY, 9) % DAY, side="right") - 1
    duration = np.diff(begins, append=DAY)
    return period, DayGrid((first + begins + duration / 2) % DAY, duration, np.eye(len(PERIODS)), is_smooth=False)


def by_sun(
    moments: Array, latitude: Array, longitude: Array, utc_offset: float, twilight: float, tick: Callable[[], None]
) -> tuple[Index, DayGrid]:
    """Find each moment's period, and the mean day of the sampled places and dates. `tick` may raise to stop."""

    def period_at(moment: float, north: float, east: float) -> int:
        when = ORIGIN + timedelta(hours=moment - utc_offset)
        zenith, azimuth = zenith_and_azimuth(Observer(north, (east + 180) % 360 - 180), when, with_refraction=False)
        if abs(90 - zenith) > twilight:
            return DAYLIGHT if zenith < 90 else NIGHT
        return DAWN if azimuth < 180 else DUSK

    places, place = distinct_rows(moments, latitude, longitude)
    by_place = []
    for index, row in enumerate(places.tolist()):
        if index % 10_000 == 0:
            tick()
        by_place.append(period_at(*row))
    periods = np.array(by_place, dtype=np.intp)
    typical = places[np.unique(np.linspace(0, len(places) - 1, TYPICAL_DAYS).astype(np.intp))].tolist()
    grid = np.array([[period_at(at - at % DAY + hour, *spot) for hour in GRID.tolist()] for at, *spot in typical])
    hours = np.broadcast_to(GRID, grid.shape)
    # A period that only a few of the sampled days have takes its time from its own samples.
    members = [hours[grid == each] if each in grid else places[periods == each, 0] for each in range(len(PERIODS))]
    duration = np.maximum(np.bincount(grid.ravel(), minlength=len(PERIODS)), 1) * DAY / grid.size
    middles = np.array([circular_mean(each) for each in members])
    return periods[place], DayGrid(middles, duration, np.eye(len(PERIODS)), is_smooth=False)
