"""Linear systems so small that NumPy's checks take longer than the arithmetic."""

import numpy as np
from scipy.linalg.lapack import dgesv

from ec_assets.models.history import Array


def solved(matrix: Array, vector: Array) -> Array:
    """As `np.linalg.solve` of one system."""
    *_, solution, failed = dgesv(matrix, vector)
    if failed:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution
