"""The local filter as sparse matrices."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._docstrings import documented
from .._model import checks, curves
from .._settings.fields import FIELDS
from ._arguments import CurveLike, Floats, accept_kernel, accept_sigma
from ._pairs import Options, Pairs


@documented("Ong")
@dataclass(frozen=True, eq=False)
class FilterMatrices:
    """K, D, W and L as `scipy.sparse.csr_array`, with one row for each pixel, in C order.

    All channels share the same matrices. In K, the row of a missing pixel holds only the 1 on the
    diagonal.

    Parameters
    ----------
    K : sparse array
        The affinities: σ²wᵢⱼ, and 1 on the diagonal. It is symmetric.

    Examples
    --------
    >>> from napari_local_kernels import kernels, theory
    >>> matrices = theory.filter_matrices([0, 3, 9], kernels.Constant(), window=3)
    >>> matrices.W.sum(axis=1)
    array([1., 1., 1.])
    """

    K: Any

    @property
    def D(self) -> Any:
        """The row sums d of K, on the diagonal. D − K is the division-free Laplacian."""
        return sparse.diags_array(self.K.sum(axis=1), format="csr")

    @property
    def W(self) -> Any:
        """D⁻¹K, the normalized filter."""
        return sparse.diags_array(1 / _divisors(self.K), format="csr") @ self.K

    @property
    def L(self) -> Any:
        """I − W, the normalized Laplacian."""
        return sparse.eye_array(self.K.shape[0], format="csr") - self.W


@documented("Ong")
def filter_matrices(
    image: Any, kernel: CurveLike, *, sigma: float = 1.0, **options: Unpack[Options]
) -> FilterMatrices:
    """Return the matrices that `local_filter` applies to an image.

    For total variation, the kernel is γ/max(t, γ/1000), as in the normalized form.

    Returns
    -------
    FilterMatrices
        K, D, W and L.

    Examples
    --------
    >>> from napari_local_kernels import kernels, theory
    >>> signal = [0, 3, 0, 90, 90]
    >>> theory.filter_matrices(signal, kernels.Boxcar(gamma=10), window=3).W @ signal
    array([ 1. ,  1.5,  1. , 90. , 90. ])
    """
    sigma = accept_sigma(sigma)
    return FilterMatrices(_affinities(_weights(Pairs(image, options), kernel), sigma))


@documented("Ong")
def pseudo_quadratic(
    image: Any,
    kernel: CurveLike,
    *,
    sigma: float = 1.0,
    form: str = "normalized",
    **options: Unpack[Options],
) -> float:
    """Return xᵀL(x)x / 2σ², the paper's stand-in for φ(x).

    L is I − W, or D − K in the ``"division-free"`` form. There σ cancels, and the value is φ
    itself for the quadratic loss. I − W is not symmetric, so the normalized value changes when
    a constant is added to the image.

    Returns
    -------
    float
        In the image's units, squared.

    Examples
    --------
    >>> from napari_local_kernels import kernels, theory
    >>> theory.pseudo_quadratic([0, 4, 4], kernels.Constant(), form="division-free", window=3)
    4.0
    """
    sigma, form = accept_sigma(sigma), checks.one_of("form", form, FIELDS["form"].choices)
    pairs = Pairs(image, options)
    weights, x = _weights(pairs, kernel), pairs.values.reshape(len(pairs.values), -1).T
    # σ² is cancelled by hand: at a small σ, subtracting K from D would leave only rounding.
    gradient = csgraph.laplacian(weights) @ x
    if form == "normalized":
        gradient /= _divisors(_affinities(weights, sigma))[:, None]
    return float(np.sum(x * gradient) / 2)


def _weights(pairs: Pairs, kernel: CurveLike) -> Any:
    return pairs.weight_matrix(curves.bounded(accept_kernel(kernel)))


def _affinities(weights: Any, sigma: float) -> Any:
    return sparse.eye_array(weights.shape[0], format="csr") + sigma**2 * weights


def _divisors(affinities: Any) -> Floats:
    d: Floats = affinities.sum(axis=1)
    if d.min() <= 0:
        raise ValueError(
            f"W and L divide by the row sums of K, which negative weights bring down to "
            f"{d.min():.3g}; lower sigma, or use the division-free form, D - K"
        )
    return d
