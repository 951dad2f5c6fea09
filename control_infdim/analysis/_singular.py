"""Largest singular values of stacks of small matrices."""

import numpy as np

from .._types import Array


def frobenius(stack: Array) -> Array:
    """The Frobenius norm of each matrix, an upper bound on its largest singular value."""
    return np.sqrt(np.einsum("...ij,...ij->...", stack, stack.conj()).real)


def largest_singular_value(stack: Array) -> Array:
    """One value per matrix; not finite where the matrix is not."""
    size = frobenius(stack)
    if min(stack.shape[-2:]) <= 1:
        return size
    if stack.shape[-2] > stack.shape[-1]:
        stack = stack.swapaxes(-1, -2)
    if stack.shape[-2] == 2:
        first, second = frobenius(stack[..., :1, :]) ** 2, frobenius(stack[..., 1:, :]) ** 2
        cross = np.abs(np.einsum("...j,...j->...", stack[..., 0, :], stack[..., 1, :].conj()))
        return np.sqrt((first + second) / 2 + np.hypot((first - second) / 2, cross))
    finite = np.isfinite(size)
    stack = stack[finite]
    size[finite] = np.sqrt(np.linalg.eigvalsh(stack @ stack.conj().swapaxes(-1, -2))[..., -1])
    return size
