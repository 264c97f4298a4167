"""Stacks of small matrices that couple the phases, as (rows, columns, ...).

A 1 × 1 matrix stands for phases that are alike and do not couple, and applies to each of them. For matrices this
small, whole-array arithmetic is several times quicker than numpy.linalg.
"""

import numpy as np


def apply(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The product with vectors of shape (phases, ...)."""
    if len(matrix) == 1:
        return matrix[0] * vector
    return matrix[:, 0] * vector[0] + matrix[:, 1] * vector[1] + matrix[:, 2] * vector[2]


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return apply(left[:, :, None], right)


def divider(impedance: np.ndarray, admittance: np.ndarray) -> np.ndarray:
    """(1 + Z·Y)⁻¹: what a load Y leaves of the open-circuit voltage behind Z."""
    m = product(impedance, admittance)
    if len(m) == 1:
        return 1 / (1 + m)
    for k in range(3):
        m[k, k] += 1
    cofactors = np.array(
        [[m[r - 2, c - 2] * m[r - 1, c - 1] - m[r - 2, c - 1] * m[r - 1, c - 2] for r in range(3)] for c in range(3)]
    )
    return cofactors * (1 / (m[0] * cofactors[:, 0]).sum(axis=0))


def modes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix's positive-sequence and zero-sequence value. The first is its mean over both rotations."""
    if len(matrix) == 1:
        return matrix[0, 0], matrix[0, 0]
    zero = matrix.sum(axis=(0, 1)) / 3
    return (np.trace(matrix) - zero) / 2, zero
