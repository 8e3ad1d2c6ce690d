"""The parameters and the references that public docstrings share, each written once."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_PARAMETERS = """
image : array
    Real numbers in any units. NaN and infinite pixels count as missing, and stay as they are. An
    xarray's dims name its axes.
kernel : Kernel, Loss or function of t
    A kernel from `kernels`. If you give a loss, its first-order kernel is used. A plain function
    has γ = 1, so it gets the difference t in the image's intensity units.
loss : Loss, Kernel or function of t
    A loss from `losses`. If you give a kernel, its first-order loss is used. A plain function has
    γ = 1, so it gets the difference t in the image's intensity units.
gamma : float
    The edge height γ, in the image's intensity units. Smaller differences count as noise.
sigma : float
    The strength σ, which has no unit. A larger σ smooths more, and 0 changes nothing.
window : int or sequence of int
    The side of each pixel's neighbourhood: an odd number, or one for each axis in ``axes``.
patch : int or sequence of int
    Pixels are compared by the patches around them, which have this odd side, or one for each axis
    in ``axes``. 1 compares single pixels.
spatial_sigma : float, optional
    The standard deviation in pixels of a Gaussian weight over the window. By default, the whole
    window counts equally.
form : {"normalized", "division-free"}
    The form of the local filter. The normalized form never overshoots. The division-free form
    keeps the image's mean.
alpha : float, "mean" or "optimal"
    The step size of the division-free form. "mean" and "optimal" compute it from the image.
iterations : int
    How many times the local filter is applied, each time with new weights.
tol : float
    The solver stops when its remaining error is this share of what it has removed.
max_iterations : int
    The solver gives up after this many iterations.
channel_axis : int, optional
    An axis whose channels are smoothed with the same weights, as suits the colours of a
    photograph. To keep fluorescence channels apart, leave their axis out of this and of ``axes``.
axes : sequence of int, optional
    One to three axes that are filtered together. Along any other axis, each image is processed by
    itself. If the axes have names, the default is Z, Y and X. Otherwise it is all axes except the
    channel and time axes, leaving out axes of length 1 while more than two remain.
spacing : sequence of float, optional
    The voxel size in any one unit, for each filtered axis or for every axis of the array. A single
    ``window`` or ``patch``, and ``spatial_sigma``, are then counted in pixels of the finest axis.
    They reach the same distance along the other axes, to the nearest pixel.
rgba : bool, optional
    Whether the last channel is opacity, which is left as it is.
time_axis : int, optional
    The axis of a movie's frames. If you give it, Auto also uses the neighbouring frames.
input_axes : str, optional
    A letter for each axis, such as "TCYX": T is time, C channels, Z, Y and X space, S colour and
    Q anything else. Each channel along C then gets its own noise model, and ``axes``,
    ``channel_axis`` and ``time_axis`` also take letters.
remove_outliers : bool, optional
    Replace hot and dead pixels by an estimate from their neighbours.
keep_spots : bool, optional
    Give spots that stand out from the noise their raw height back, for counting or measuring them.
fast : bool, optional
    Let Auto use only one size of block, which is faster and leaves a little more noise.
strength : float, optional
    Multiplies σ, whether Auto has chosen σ or the settings hold it. 0.7 is gentler than Auto's
    choice, and 1.3 is smoother.
noise_model : NoiseModel, optional
    The noise for which the settings are chosen. By default it is measured in the image. With a
    camera from `NoiseModel.from_camera`, only the values that you left out are measured.
threads : int, optional
    The number of threads, on which the result does not depend. The default is the environment
    variable ``NUMBA_NUM_THREADS``, or else one for each core.
progress : callable, optional
    It is called on your own thread, with the share of the work that is done, from 0 to 1. To
    cancel, raise any exception in it. That exception then reaches the caller.
source : path
    An image, or a folder of images.
target : path
    The output file, if its name ends like a format that can be written. Otherwise, a folder for
    the results.
save_settings : path, optional
    Also write the settings to this JSON file. The source must be a single image.
report : bool or path
    Also write what `check` finds as an HTML file: beside each result, or to this path.
**options
    ``window``, ``patch``, ``spatial_sigma``, ``channel_axis``, ``axes`` and ``spacing``, as in
    `local_filter`.
x : array
    The values, in any shape.
matrix : 2-D array, dense or sparse
    The matrix A.
numerical_aperture : float
    The objective's numerical aperture.
excitation_nm : float
    The laser's wavelength, in nm.
emission_nm : float
    The wavelength of the light that is detected, in nm.
refractive_index : float
    The immersion's refractive index: 1 for air, 1.333 for water, 1.406 for silicone oil, and 1.518
    for oil.
prepare_psf : bool
    If the PSF is a raw image, remove its background and its noise, and centre its peak. A warning
    says what was done. Turn this off if the shift or the background is intended.
sample_index : float, optional
    The sample's refractive index, such as 1.38 for living cells. The default is the immersion's.
depth : float
    How far the specimen lies behind the coverslip, in µm. If ``sample_index`` differs from the
    immersion's, this makes the PSF asymmetric along Z. The stack's planes must then lead away from
    the coverslip.
"""
_REFERENCES = {
    "Ong": 'F. Ong, P. Milanfar and P. Getreuer, "Local kernels that approximate Bayesian '
    'regularization and proximal operators", arXiv:1803.03711.',
    "Anscombe": 'F. J. Anscombe, "The transformation of Poisson, binomial and negative-binomial '
    'data", Biometrika 35, 246-254 (1948).',
    "Barron": 'J. T. Barron, "A more general robust loss function", arXiv:1701.03077 (2017).',
    "Black": 'M. J. Black, G. Sapiro, D. H. Marimont and D. Heeger, "Robust anisotropic '
    'diffusion", IEEE Transactions on Image Processing 7, 421-432 (1998).',
    "Blu": 'T. Blu and F. Luisier, "The SURE-LET approach to image denoising", IEEE Transactions '
    "on Image Processing 16, 2778-2786 (2007).",
    "Buades": 'A. Buades, B. Coll and J.-M. Morel, "A review of image denoising algorithms, with a '
    'new one", Multiscale Modeling & Simulation 4, 490-530 (2005).',
    "Dabov": 'K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D '
    'transform-domain collaborative filtering", IEEE Transactions on Image Processing 16, '
    "2080-2095 (2007).",
    "Efron": 'B. Efron, "Tweedie\'s formula and selection bias", Journal of the American '
    "Statistical Association 106, 1602-1614 (2011).",
    "Foi": 'A. Foi, M. Trimeche, V. Katkovnik and K. Egiazarian, "Practical Poissonian-Gaussian '
    'noise modeling and fitting for single-image raw-data", IEEE Transactions on Image '
    "Processing 17, 1737-1754 (2008).",
    "Holland": 'P. W. Holland and R. E. Welsch, "Robust regression using iteratively reweighted '
    'least-squares", Communications in Statistics - Theory and Methods 6, 813-827 (1977).',
    "Huber": 'P. J. Huber, "Robust Statistics", Wiley (1981).',
    "Milanfar": 'P. Milanfar and H. Talebi, "A new class of image filters without normalization", '
    "IEEE International Conference on Image Processing, 3294-3298 (2016).",
    "Ramani": 'S. Ramani, T. Blu and M. Unser, "Monte-Carlo SURE: a black-box optimization of '
    'regularization parameters for general denoising algorithms", IEEE Transactions on Image '
    "Processing 17, 1540-1554 (2008).",
    "Gibson": 'S. F. Gibson and F. Lanni, "Experimental test of an analytical model of aberration '
    'in an oil-immersion objective lens used in three-dimensional light microscopy", Journal of '
    "the Optical Society of America A 9, 154-166 (1992).",
    "Richards": 'B. Richards and E. Wolf, "Electromagnetic diffraction in optical systems, II. '
    'Structure of the image field in an aplanatic system", Proceedings of the Royal Society of '
    "London A 253, 358-379 (1959).",
    "Starck": 'J.-L. Starck, F. Murtagh and A. Bijaoui, "Image Processing and Data Analysis: The '
    'Multiscale Approach", Cambridge University Press (1998).',
    "Tomasi": 'C. Tomasi and R. Manduchi, "Bilateral filtering for gray and color images", IEEE '
    "International Conference on Computer Vision, 839-846 (1998).",
    "Venkatakrishnan": 'S. V. Venkatakrishnan, C. A. Bouman and B. Wohlberg, "Plug-and-play priors '
    'for model based reconstruction", IEEE Global Conference on Signal and Information '
    "Processing, 945-948 (2013).",
}


def reference(author: str) -> str:
    return _REFERENCES[author]


def documented(*authors: str) -> Callable[[Documented], Documented]:
    """Add the shared parameters that a docstring leaves out, and references by first author."""

    def complete(public: Documented) -> Documented:
        summary, *rest = re.split(r"\n\n(\w+)\n-+\n", inspect.cleandoc(public.__doc__ or ""))
        sections = dict(zip(rest[::2], rest[1::2], strict=True))
        known = _entries(_PARAMETERS) | _entries(sections.pop("Parameters", ""))
        names = inspect.signature(public).parameters
        parameters = "\n".join(known[name] for name in names if name in known)
        references = "\n".join(
            textwrap.fill(f".. [{number}] {_REFERENCES[author]}", 92, subsequent_indent=" " * 7)
            for number, author in enumerate(authors, 1)
        )
        last = {"References": references, "Examples": sections.pop("Examples", "")}
        parts = ({"Parameters": parameters} | sections | last).items()
        texts = (f"{title}\n{'-' * len(title)}\n{text}" for title, text in parts if text)
        public.__doc__ = "\n\n".join([summary, *texts])
        return public

    return complete


def _entries(section: str) -> dict[str, str]:
    """By the parameter's name, without the stars of ``**options``."""
    entries = re.split(r"\n(?=\S)", section.strip())
    return {re.split(r"\s", entry.lstrip("*"))[0]: entry for entry in entries}
