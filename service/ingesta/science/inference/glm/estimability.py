"""Which coefficients the rows of a design can determine. Leading axes stand for several designs."""

import numpy as np

from ingesta.science.arrays import Array, Mask


def orthonormal_basis(design: Array) -> Array:
    """Find what each column adds to those before it, as (..., columns, rows) of length 1, or 0 if it adds nothing."""
    basis = design.mT.copy()
    least = 1e-9 * np.sqrt((basis**2).sum(axis=-1))
    for index in range(basis.shape[-2]):
        known, rest = basis[..., :index, :], basis[..., index : index + 1, :]
        for _ in range(2 if index else 0):
            rest -= (rest @ known.mT) @ known
        size = np.sqrt((rest**2).sum(axis=-1, keepdims=True))
        rest /= np.where(size > least[..., index, None, None], size, np.inf)
    return basis


def independent_columns(design: Array) -> Mask:
    """Mark the columns that do not follow from those before them."""
    return np.asarray(orthonormal_basis(design).any(axis=-1))


def is_determined(contrasts: Array, design: Array, kept: Mask, flat: Array) -> Mask:
    """Mark the `contrasts` that depend neither on a column that is not `kept` nor on the `flat` directions."""
    aliases = np.tile(np.eye(len(kept))[:, ~kept], (*design.shape[:-2], 1, 1))
    if aliases.size:
        aliases[..., kept, :] = -np.linalg.pinv(design[..., kept]) @ design[..., ~kept]
    sizes = np.abs(design).max(axis=-2)
    sizes = np.where(sizes > 0, sizes, 1.0)
    null_space = np.concatenate([aliases, flat], axis=-1) * sizes[..., None]
    null_space /= np.maximum(np.linalg.norm(null_space, axis=-2, keepdims=True), 1e-300)
    scaled = contrasts / sizes[..., None, :]
    determined: Mask = np.abs(scaled @ null_space).sum(axis=-1) <= 1e-4 * np.linalg.norm(scaled, axis=-1)
    return determined
