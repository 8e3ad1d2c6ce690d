"""The paper's mathematics as plain arrays and matrices, for study and teaching.

Nothing here is compiled, and it is meant for small images. σ means what it does in
`local_filter` and `map_denoise`: the exact estimate minimises ½‖u − x‖² + σ²φ(u), and the
one-shot estimate is x − σ²∇φ(x).
"""

from ._energy import phi, phi_gradient
from ._hessians import kernel_from_hessian, radial_hessian, radial_laplacian
from ._linear import ExactAndOneShot, dirichlet_filters, l2_shrinkage
from ._lipschitz import lipschitz_bound
from ._matrices import FilterMatrices, filter_matrices, pseudo_quadratic
from ._scalar import scalar_map, scalar_mmse, scalar_shrinkage

__all__ = [
    "ExactAndOneShot",
    "FilterMatrices",
    "dirichlet_filters",
    "filter_matrices",
    "kernel_from_hessian",
    "l2_shrinkage",
    "lipschitz_bound",
    "phi",
    "phi_gradient",
    "pseudo_quadratic",
    "radial_hessian",
    "radial_laplacian",
    "scalar_map",
    "scalar_mmse",
    "scalar_shrinkage",
]
