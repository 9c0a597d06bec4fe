"""POST /v1/daily-ration/cycle/predict"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ingesta.analyses import sources
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis
from ingesta.analyses.frame.request import Clock, NotNegative, Positive, Request
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import Strict
from ingesta.analyses.ration.cycle.fit import CYCLE_OUTPUTS, FASTEST_RATE
from ingesta.science.arrays import Array
from ingesta.science.clock import DAY
from ingesta.science.inference.estimate import Curve
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.science.ration.cycle.equations import asymptotic_content
from ingesta.science.ration.cycle.fit import CURVE_HOURS, cycle_quantities
from ingesta.science.ration.cycle.model import Cycle, phase_durations
from ingesta.tables.times import parse_clock


class FeedingPeriod(Strict):
    """A time of feeding, which may cross midnight."""

    start: Clock = Field(description="A time of day, such as 05:20.")
    end: Clock = Field(description="A time of day. 00:00 to 24:00 is the whole day.")

    @property
    def hours(self) -> tuple[float, float]:
        start, end = parse_clock(self.start), parse_clock(self.end)
        return start % DAY, start % DAY + (DAY if end - start == DAY else (end - start) % DAY)


class PredictRequest(Request):
    periods: list[FeedingPeriod] = Field(min_length=1, max_length=12, description="When the fish feeds.")
    evacuation_rate: float = Field(ge=1e-4, le=FASTEST_RATE, description="E, per hour.")
    ingestion_rate: Positive | None = Field(None, description="J1, in content per hour, for constant feeding.")
    satiation_rate: float | None = Field(None, ge=0, le=FASTEST_RATE, description="J2, per hour, for satiation.")
    asymptotic_content: Positive | None = Field(None, description="S_inf, with `satiation_rate`.")
    evacuation_rate_se: NotNegative | None = Field(None, description="Its standard error, per hour.")
    ingestion_rate_se: NotNegative | None = Field(None, description="Its standard error, in content per hour.")
    satiation_rate_se: NotNegative | None = Field(None, description="Its standard error, per hour.")
    asymptotic_content_se: NotNegative | None = Field(None, description="Its standard error.")
    content_unit: Literal["g", "percent_body_weight"] = Field("g", description="The unit of contents.")
    predator_weight: Positive | None = Field(None, description="Body weight in g, for the ration as a percentage.")

    @property
    def switches(self) -> Array:
        return np.array(sorted(period.hours for period in self.periods)).ravel()

    @model_validator(mode="after")
    def _is_one_cycle(self) -> Self:
        satiating = [value is not None for value in (self.satiation_rate, self.asymptotic_content)]
        if any(satiating) if self.ingestion_rate else not all(satiating):
            raise ValueError("Give either `ingestion_rate`, or `satiation_rate` with `asymptotic_content`.")
        for name in ("ingestion_rate", "satiation_rate", "asymptotic_content"):
            if getattr(self, f"{name}_se") and not getattr(self, name):
                raise ValueError(f"`{name}_se` needs a positive `{name}`.")
        durations = phase_durations(self.switches)
        if (durations[::2] <= 0).any():
            raise ValueError("One of the `periods` ends when it starts. For the whole day, give 00:00 to 24:00.")
        if (durations < -1e-9).any():
            raise ValueError("The `periods` overlap.")
        return self


def run_predict(run: Run[PredictRequest]) -> None:
    request, switches = run.request, run.request.switches
    run.units["content"] = request.content_unit
    run.model = f"{'constant' if request.ingestion_rate else 'satiating'}_{len(request.periods)}"
    names = ("evacuation_rate", "satiation_rate", "ingestion_rate" if request.ingestion_rate else "asymptotic_content")
    value, se = (np.array([getattr(request, name + end) or 0.0 for name in names]) for end in ("", "_se"))
    percent = 1.0 if request.content_unit != "g" else 100 / (request.predator_weight or np.nan)

    def cycle(inputs: Array) -> tuple[Cycle, Array]:
        evacuation, satiation, level = inputs.T
        cycles = Cycle(np.tile(switches[:, None], len(inputs)), evacuation, satiation)
        return cycles, asymptotic_content(level, evacuation, satiation) if request.ingestion_rate else level

    inputs = Inputs(value, se, np.ones(3, dtype=bool))
    propagation = Propagation(lambda drawn: cycle_quantities(*cycle(drawn)), inputs, len(switches) ** 2)
    for (name, period), estimate in propagation.estimates(run.plan).items():
        if name != "satiation_rate" or not request.ingestion_rate:
            run.estimate(name, estimate, period)
        if name == "daily_ration":
            run.estimate("daily_ration_percent", estimate.scaled(percent))
    hours = np.union1d(CURVE_HOURS, switches % DAY)
    cycles, level = cycle(value[None])
    labels = "Time of day (h)", f"Stomach content ({'g' if request.content_unit == 'g' else '% of body weight'})"
    run.series("content", "fitted", Curve(hours, level * cycles.content(hours[:, None] % DAY)[:, 0]), labels)


ANALYSIS = Analysis(
    path="daily-ration/cycle/predict",
    title="Feeding cycle from its parameters",
    question="What ration and stomach contents follow from known feeding times and rates?",
    description=(
        "The steady daily cycle for given feeding periods and rates. Intervals appear where standard errors are "
        "given, which are taken as independent."
    ),
    request=PredictRequest,
    run=run_predict,
    intervals=("bootstrap", "wald"),
    cost=Cost(0.001, 0, 2e-6, 0),
    outputs=CYCLE_OUTPUTS,
    citations=(sources.JARRE_1991,),
    example={
        "periods": [{"start": "05:20", "end": "08:05"}, {"start": "13:50", "end": "18:35"}],
        "evacuation_rate": 0.25,
        "ingestion_rate": 0.67,
    },
    example_source="Printed figures: Baltic cod in Table 1 of Jarre et al. (1991).",
)
