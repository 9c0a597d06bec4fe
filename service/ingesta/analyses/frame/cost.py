"""What a request is expected to cost. That decides where it runs, and whether it is accepted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """Rough seconds on one core, for one model. A factor of three either way is close enough."""

    group: float = 0.003
    row: float = 2e-6
    # The same for each resample.
    group_resample: float = 2e-5
    row_resample: float = 5e-8
    # How many models run when the request names none.
    default_models: int = 1
    # The share of its time alone that a group takes among many in lockstep.
    batched: float = 1.0

    def seconds(self, rows: int, models: int, resamples: int) -> float:
        """For one group."""
        resampling = resamples * (self.group_resample + rows * self.row_resample)
        return (models or self.default_models) * (self.group + rows * self.row + resampling)
