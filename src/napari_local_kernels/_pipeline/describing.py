"""What a file holds and how it would be denoised, in words."""

from collections.abc import Iterator

from .._api.measuring import noise_level
from .._api.plan import Plan
from .._files.image_file import ImageFile
from .layout import choose_layout
from .sources import array_of, check_image


def describe(image: ImageFile) -> Iterator[tuple[str, str]]:
    """Headings with their text. What needs the pixels comes last."""
    yield "axes", f"{image.axes} {' x '.join(map(str, image.shape))}, {image.dtype.name}"
    files = f", in {len(image.files)} files" * (len(image.files) > 1)
    levels = f", with {len(image.coarser_shapes)} coarser levels" * bool(image.coarser_shapes)
    yield "format", f"{image.kind}{files}{levels}"
    yield "voxel size", _steps(image, "ZYX") or "not given"
    if interval := _steps(image, "T"):
        yield "interval", interval
    if image.channel_names:
        yield "channels", ", ".join(map(repr, image.channel_names))
    if image.record:
        yield "made by", f"local-kernels {image.record.get('version', '')}".strip()
    notes: list[str] = []
    layout = choose_layout(image, {}, None, notes.append)
    yield "filtered", _filtered(image, Plan.of(image, layout))
    yield from (("", note) for note in notes)
    check_image(image)
    yield "noise", f"{noise_level(array_of(image), layout):.3g} grey levels"


def _steps(image: ImageFile, letters: str) -> str:
    return ", ".join(
        f"{axis.letter} {axis.step:.6g} {axis.unit or ''}".strip()
        for axis in image.dimensions
        if axis.letter in letters and axis.calibrated
    )


def _filtered(image: ImageFile, plan: Plan) -> str:
    text = f"{''.join(image.axes[axis] for axis in plan.axes)} together"
    if plan.channel_axis is not None:
        text += f", with weights shared along {image.axes[plan.channel_axis]}"
    apart = [
        letter
        for axis, letter in enumerate(image.axes)
        if axis not in (*plan.axes, plan.channel_axis) and image.shape[axis] > 1
    ]
    return text + f"; each {' and '.join(apart)} by itself" * bool(apart)
