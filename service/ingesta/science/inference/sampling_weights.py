"""Sampling weights, which say how many a sampled fish stands for but add nothing to what is known."""

import numpy as np

from ingesta.science.arrays import Array, Index


def effective_weights(represents: Array, cell: Index | None = None, fish: Array | float = 1.0) -> Array:
    """Scale the weights u of each cell so that they add up to its effective number of fish (Kish 1965).

        w = n u sum(n u) / sum(n u²)

    A row holds n `fish`. A weighted mean of independent fish is then as precise as a plain mean of sum(w) of them.
    """
    cell = np.zeros(len(represents), dtype=np.intp) if cell is None else cell
    raised = fish * represents
    weights: Array = raised * (np.bincount(cell, raised) / np.bincount(cell, raised * represents))[cell]
    return weights
