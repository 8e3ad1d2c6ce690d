"""Python that makes a layer again."""

import dataclasses

from .. import kernels
from .._api.settings import Settings
from .layers import DIFFERENCE, REMOVED, RESULT

_LAST_LINES = {
    RESULT: "result = lk.denoise(image, settings)",
    REMOVED: "result = image - lk.denoise(image, settings)",
    DIFFERENCE: "result = lk.compare(image, settings).difference",
}


def as_python(settings: Settings, source: str, role: str, *, multiscale: bool, rgb: bool) -> str:
    curve = repr(settings.curve).replace("-inf", '-float("inf")')
    module = "kernels" if hasattr(kernels, curve.partition("(")[0]) else "losses"
    arguments = [f"lk.{module}.{curve}"]
    for field in dataclasses.fields(Settings)[1:]:
        if (value := getattr(settings, field.name)) != field.default:
            arguments.append(f"{field.name}={'lk.' * (field.name == 'stabiliser')}{value!r}")
    lines = [
        "import napari",
        "import napari_local_kernels as lk",
        "",
        f"image = napari.current_viewer().layers[{source!r}].data{'[0]' * multiscale}",
        "settings = lk.Settings(",
        *(f"    {argument}," for argument in arguments),
        ")",
        _LAST_LINES[role],
    ]
    if rgb and role != RESULT:
        lines.append("result = result[..., :3].transpose(-1, *range(result.ndim - 1))")
    return "\n".join(lines) + "\n"
