"""POST /v1/switching/fit"""

from collections.abc import Iterator
from math import isfinite

import numpy as np
from pydantic import Field

from ingesta.analyses import response_roles as shared
from ingesta.analyses import sources
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.request import Cell
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import Strict
from ingesta.analyses.prey_tables import LONG_ROLES, PreyMatrix, PreyTableRequest, check_prey_rows, prey_matrix
from ingesta.errors import refuse
from ingesta.science.arrays import is_whole
from ingesta.science.inference.estimate import Curve
from ingesta.science.selection.switching import STEEPEST, Choices, SwitchingFit, SwitchingLikelihood, fit_switching
from ingesta.tables.cells import quoted
from ingesta.tables.roles import listed
from ingesta.tables.sample import Invalid, Sample, row_list

MODELS = {
    "power": "Shares in the diet follow preference times density to the power b.",
    "no_switching": "The same with b = 1: a constant preference.",
}


class SwitchingFixed(Strict):
    """Parameters to hold at a value."""

    switching_exponent: float | None = Field(None, gt=-STEEPEST, lt=STEEPEST, description="b, in the model power.")


class SwitchingRequest(PreyTableRequest):
    fixed: SwitchingFixed = Field(default_factory=SwitchingFixed, description="Parameters to hold at a value.")
    reference_prey: Cell | None = Field(None, description="The prey whose preference is 1. By default the last named.")
    likelihood: SwitchingLikelihood | None = Field(
        None, description="By default multinomial for counts, and lognormal (a regression of log ratios) for rates."
    )


def _check(request: SwitchingRequest, sample: Sample) -> Iterator[Invalid]:
    yield from check_prey_rows(request, sample)
    for _, eaten in request.role_pairs() if request.likelihood == "multinomial" else ():
        yield Invalid(
            ~is_whole(sample[eaten]) & (sample[eaten] > 0), eaten, "must be whole in a multinomial likelihood"
        )


def run_switching(run: Run[SwitchingRequest]) -> None:
    if not run.sample["replaced"].all():
        raise refuse(
            "switching/fit needs prey that were `replaced`, or densities that feeding barely changed.", "replaced"
        )
    matrix = prey_matrix(run.request, run.sample)
    likelihood = run.request.likelihood or ("multinomial" if is_whole(matrix.eaten).all() else "lognormal")
    matrix = _with_reference_last(run, matrix)
    choices = Choices(matrix.density, matrix.eaten)
    run.settled |= {"likelihood": likelihood, "reference_prey": matrix.prey[-1]}
    _warn_of_unused(run, matrix, choices, likelihood)
    for prey, name in enumerate(matrix.prey[:-1]):
        both = (matrix.eaten[:, -1] > 0) & (matrix.density[:, prey] > 0)
        ratios = (values[both, prey] / values[both, -1] for values in (matrix.density, matrix.eaten))
        run.series("switching", "observed", Curve(*ratios), _labels(matrix), name)

    def fit_model(model: str) -> None:
        exponent = 1.0 if model == "no_switching" else run.request.fixed.switching_exponent
        _report(run, matrix, fit_switching(choices, likelihood, exponent, run.plan))

    run.each_model(["power"], fit_model)


def _with_reference_last(run: Run[SwitchingRequest], matrix: PreyMatrix) -> PreyMatrix:
    """Without any prey that was never eaten, whose preference is 0."""
    if len(matrix.prey) < 2:
        raise refuse(f"`prey` has only {listed(matrix.prey)}, and switching needs two or more.", "prey")
    reference = (run.request.reference_prey or matrix.prey[-1]).strip()
    if reference not in matrix.prey:
        raise refuse(f"`reference_prey` must be {listed(matrix.prey)}, not {quoted(reference)}.", "reference_prey")
    eaten = [name for name, total in zip(matrix.prey, matrix.eaten.sum(axis=0), strict=True) if total > 0]
    if len(eaten) < 2:
        raise refuse("Fewer than two prey were ever `eaten`, so there is no choice to model.", "eaten")
    if reference not in eaten:
        raise refuse(f"The `reference_prey` {quoted(reference)} was never eaten. Name another.", "reference_prey")
    if shunned := [name for name in matrix.prey if name not in eaten]:
        run.warn("boundary", f"{listed(shunned, 'and')} was never eaten. Its preference is 0, and it is left out.")
    # Sorted, so that the numbers do not depend on the order of the rows.
    return matrix.reordered([*sorted(set(eaten) - {reference}), reference])


def _warn_of_unused(
    run: Run[SwitchingRequest], matrix: PreyMatrix, choices: Choices, likelihood: SwitchingLikelihood
) -> None:
    informative = choices.compared("multinomial")
    rows = run.sample.row_numbers[matrix.first_row]
    if (idle := ~informative.any(axis=1)).any():
        run.warn(
            "rows_dropped",
            f"{int(idle.sum())} samples with one prey on offer, or nothing eaten, show no choice and were left out "
            f"({row_list(rows[idle])}).",
        )
    if (zeros := (informative & ~choices.compared(likelihood)).any(axis=1)).any():
        run.warn(
            "rows_dropped",
            f"In {int(zeros.sum())} samples a prey was not eaten ({row_list(rows[zeros])}). A zero has no logarithm, "
            "and leaving it out pulls the exponent towards 0. With counts, use `likelihood` multinomial.",
        )


def _labels(matrix: PreyMatrix) -> tuple[str, str]:
    return f"Density relative to {matrix.prey[-1]}", f"Eaten relative to {matrix.prey[-1]}"


def _report(run: Run[SwitchingRequest], matrix: PreyMatrix, fit: SwitchingFit) -> None:
    run.estimate("switching_exponent", fit.exponent)
    for name, preference in zip(matrix.prey, fit.preferences, strict=True):
        run.estimate("preference", preference, name)
    run.fit(fit.goodness)
    for prey, name in enumerate(matrix.prey[:-1] if run.wants_series else ()):
        both = (matrix.density[:, [prey, -1]] > 0).all(axis=1)
        if both.any():
            ratio = matrix.density[both, prey] / matrix.density[both, -1]
            curve = fit.curve(prey, np.unique(np.geomspace(ratio.min(), ratio.max(), 21)))
            run.series("switching", "fitted", curve, _labels(matrix), name)

    if fit.test:
        run.test("no_switching", fit.test.statistic, fit.test.p_value, fit.test.conclusion)
    if fit.test and fit.test.conclusion == "negative":
        run.warn(
            "assumption",
            "Densities were taken as exact. Error in them, as in trawl catches, flattens the slope and can fake "
            "negative switching; so can predators that differ in preference.",
        )
    if fit.inference.at_bound.any() or not all(isfinite(each.value) for each in (fit.exponent, *fit.preferences)):
        run.warn(
            "boundary",
            "The diet flips completely from one prey to another, so the exponent has no finite estimate. Samples in "
            "which both prey are eaten would settle it.",
        )
    if fit.goodness.likelihood == "multinomial" and shared.is_overdispersed(fit.goodness):
        run.warn(
            "overdispersion",
            f"Counts vary {fit.goodness.dispersion:.3g} times as much as a multinomial allows. The intervals and the "
            "test allow for that; AICc does not.",
        )
    shared.warn_of_method(run, fit.inference)


ANALYSIS = Analysis(
    path="switching/fit",
    title="Prey switching",
    question="Does a predator take more than its share of whichever prey is common?",
    description=(
        "Fits the share of each prey in the diet as proportional to its preference times its density to the power b, "
        "and tests b = 1. Above 1 is switching, below 1 negative switching."
    ),
    request=SwitchingRequest,
    run=run_switching,
    roles=(*LONG_ROLES, shared.REPLACED),
    roles_for=lambda request: [*request.prey_roles(), shared.REPLACED],
    check=_check,
    models=MODELS,
    cost=Cost(0.01, 1e-5, 1e-5, 5e-7),
    outputs=(
        Output("switching_exponent", "b."),
        Output("preference", "By prey: how many are eaten for each reference prey, at equal densities."),
    ),
    citations=(sources.RINDORF_THESIS, sources.second_hand("Elton & Greenwood (1970)")),
    example={
        "rows": rows_of(
            mysids=[10, 10, 25, 25, 50, 50, 75, 75, 90, 90],
            amphipods=[90, 90, 75, 75, 50, 50, 25, 25, 10, 10],
            mysids_eaten=[1, 2, 7, 5, 18, 21, 27, 25, 31, 28],
            amphipods_eaten=[29, 26, 22, 25, 12, 10, 3, 4, 1, 0],
        ),
        "prey_columns": [
            {"name": "mysid", "density": "mysids", "eaten": "mysids_eaten"},
            {"name": "amphipod", "density": "amphipods", "eaten": "amphipods_eaten"},
        ],
        "constants": {"replaced": True},
    },
    example_source="Simulated choice trials.",
)
