"""What a request is expected to cost. That decides where it runs, and whether it is accepted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """Rough seconds on one core, for one model. A factor of three either way is close enough."""

    group: float = 0.003
    row: float = 2e-6
    # These two are the seconds that each resample adds, for a group and for a row.
    group_resample: float = 2e-5
    row_resample: float = 5e-8
    # This many models run when the request names none.
    default_models: int = 1
    # Among many groups in lockstep, a group takes this share of the time that it takes alone.
    batched: float = 1.0

    def seconds(self, rows: int, models: int, resamples: int) -> float:
        """Estimate the seconds that one group takes."""
        resampling = resamples * (self.group_resample + rows * self.row_resample)
        return (models or self.default_models) * (self.group + rows * self.row + resampling)
