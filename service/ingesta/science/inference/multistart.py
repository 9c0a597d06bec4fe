"""The search from many starts, for many groups at once. A method brings its own starts, and keeps the best ends."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.optimise import Contest, Objective, minimise


@dataclass(frozen=True)
class Optimum:
    """The best parameters of one fit, and the objective there."""

    theta: Array
    value: float
    converged: bool


class Ends(NamedTuple):
    """Where each start has come to. `owner` is its group, and every group from 0 up has at least one."""

    theta: Array
    owner: Index
    value: Array
    converged: Mask

    def take(self, which: Index | Mask) -> "Ends":
        return Ends(self.theta[which], self.owner[which], self.value[which], self.converged[which])

    def joined(self, other: "Ends") -> "Ends":
        return Ends._make(np.concatenate(pair) for pair in zip(self, other, strict=True))

    def best_places(self) -> Index:
        """Find the place of each group's best end. Of ends that tie, the first to converge is taken."""
        least = np.full(self.owner.max() + 1, np.inf)
        np.minimum.at(least, self.owner, self.value)
        if not np.isfinite(least).all():
            message = "No values of the parameters make these data possible. Check `fixed` and `likelihood`."
            raise refuse(message, "fixed")
        order = np.lexsort((~self.converged, self.value > least[self.owner] + 1e-9, self.owner))
        return order[self.owner[order].searchsorted(np.arange(len(least)))]

    def best(self) -> "Ends":
        """Keep each group's best end, in the order of the groups."""
        return self.take(self.best_places())

    def optima(self) -> list[Optimum]:
        return list(map(Optimum, self.theta, self.value.tolist(), self.converged.tolist()))


def descend(
    objective: Objective,
    starts: Array,
    owner: Index,
    bounds: tuple[Array, Array],
    *,
    bounds_by_start: bool = False,
    same_place: float | None = None,
    **settings: Any,
) -> Ends:
    """Minimise from each start. `objective` takes points and their groups, and `owner` names each start's group.

    The lower and upper `bounds` have a row for each group, or else for each start. With `same_place`, a start stops
    once it is that near the best of its group in every parameter. Other `settings` are those of `minimise`.
    """
    lower, upper = bounds if bounds_by_start else (bounds[0][owner], bounds[1][owner])
    if same_place is not None:
        settings["contest"] = followers_drop_out(starts, owner, same_place)
    ends = minimise(lambda theta, members: objective(theta, owner[members]), starts, lower, upper, **settings)
    return Ends(ends.theta, owner, ends.value, ends.converged)


def followers_drop_out(starts: Array, owners: Index, same_place: float) -> Contest:
    """Spare the starts that would only repeat the last steps of their group's best, which may have ended already."""
    points, values, each = starts.copy(), np.full(len(starts), np.inf), np.arange(len(starts))
    fits = int(owners.max()) + 1

    def contest(live: Index, theta: Array, value: Array, promise: Array) -> Mask:
        points[live], values[live] = theta, value
        least, best = np.full(fits, np.inf), np.full(fits, len(starts))
        np.minimum.at(least, owners, values)
        np.minimum.at(best, owners, np.where(values == least[owners], each, len(starts)))
        leaders = best[owners[live]]
        going: Mask = (np.abs(theta - points[leaders]) > same_place).any(axis=1) | (leaders == live)
        return going

    return contest
