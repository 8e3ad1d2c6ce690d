"""The public functions that choose for themselves."""

from collections.abc import Sequence
from typing import Any

from .. import kernels
from .._api import running
from .._api.images import accept, with_named_axes
from .._api.settings import Settings
from .._engine.threads import Progress


def tune(
    image: Any,
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    rgba: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Settings:
    """Return the `Settings` that `denoise` would use, chosen from crops of the noisy image."""
    from .search import choose_settings

    layout: dict[str, Any] = {"channel_axis": channel_axis, "axes": axes, "spacing": spacing}
    with running.pool_for(threads, progress) as pool:
        given = with_named_axes(image, Settings(kernels.Constant(), rgba=rgba, **layout))
        return choose_settings(accept(image), given, pool)


def denoise(
    image: Any,
    settings: Settings | None = None,
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Denoise an image, with the settings that `tune` chooses unless you give some.

    ``channel_axis``, ``axes`` and ``spacing`` replace those of the settings, if given. See
    `Settings` for them, and `local_filter` for the rest.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import denoise
    >>> clean = np.kron([[100, 200], [200, 100]], np.ones((64, 64)))
    >>> noisy = np.random.default_rng(0).normal(clean, 20)
    >>> bool(np.std(denoise(noisy) - clean) < 5)
    True
    """
    if not isinstance(settings, Settings | None):
        raise TypeError(f"settings must be Settings or None, got {settings!r}")
    named, image = image, accept(image)
    layout: dict[str, Any] = {"channel_axis": channel_axis, "axes": axes, "spacing": spacing}
    layout = {name: value for name, value in layout.items() if value is not None}
    with running.pool_for(threads, progress) as pool:
        if settings is not None:
            return running.run(image, with_named_axes(named, settings.replace(**layout)), pool)
        from .search import choose_settings

        with pool.part(0, 0.5):
            settings = choose_settings(
                image, with_named_axes(named, Settings(kernels.Constant(), **layout)), pool
            )
        with pool.part(0.5, 1):
            return running.run(image, settings, pool)
