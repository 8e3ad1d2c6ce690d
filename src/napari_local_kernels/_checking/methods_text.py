"""A paragraph for the methods section of a paper, which says only what holds for one run."""

from collections.abc import Iterator, Sequence

from .._docstrings import reference
from .._methods.adaptive import AdaptiveFilter
from .._model import curves
from .._model.noise_model import NoiseModel
from .._noise.in_words import figure, traits_of
from .._running.plan import Plan
from .._settings.fields import FIELDS
from .._settings.settings import Settings, holds_out_outliers, keeps_spots
from .._version import __version__
from .subject import Subject

# These get a sentence of their own.
_TOLD_APART = ("method", "sigma", "find_outliers", "remove_outliers", "find_blanks", "keep_spots")


class _Citations(dict[str, int]):
    def __missing__(self, author: str) -> int:
        return self.setdefault(author, len(self) + 1)


def methods_text(subject: Subject, names: Sequence[str], *, noise_was_given: bool) -> str:
    """``names`` are those of the channels. The references follow, each on a line."""
    plan, cited = subject.plan, _Citations()
    program = f"napari-local-kernels {__version__}"
    if not plan.settings.sigma:
        return f"The image was left unfiltered: {program} was run with a strength of σ = 0."
    sentences = [
        f"The image was {'deconvolved' if subject.deconvolves else 'denoised'} with {program}, by "
        f"its {_in_lower_case(plan.method.label)} [{cited['Ong']}] ({', '.join(_values(plan))}).",
        _of_axes(plan),
        *_of_steps(plan, cited),
    ]
    source = "as it was given" if noise_was_given else f"as measured in the image [{cited['Foi']}]"
    if subject.noise.camera and not noise_was_given:
        source = f"from the camera's values, with the rest measured in the image [{cited['Foi']}]"
    sentences.append(f"The noise, {source}, was {_of_noise(subject.noise, names)}.")
    if (assumed := plan.settings.noise_model) and assumed.channels != subject.noise.channels:
        sentences.append(f"The settings assumed a noise of {_of_noise(assumed, names)}.")
    references = (f"[{number}] {reference(author)}" for author, number in cited.items())
    return "\n".join([" ".join(sentences), "", *references])


def _in_lower_case(label: str) -> str:
    return label if label[:2].isupper() else label[0].lower() + label[1:]


def _values(plan: Plan) -> Iterator[str]:
    settings, is_global = plan.settings, plan.method.is_global
    curve = settings.loss if is_global else settings.kernel
    yield f"{'loss' if is_global else 'kernel'} {_rounded(curve)}"
    yield f"strength σ = {figure(settings.sigma)}"
    for name in plan.method.uses:
        field, value = FIELDS[name], getattr(settings, name)
        # The curve above has the order in it.
        is_idle = name == "order" or (name == "alpha" and settings.form == "normalized")
        if field.group in ("measured", "layout") or name in _TOLD_APART or is_idle:
            continue
        label = _in_lower_case(field.label)
        if field.kind == "flag":
            yield from [f"option “{field.label}”"] * value
        elif value is not None and (name != "noise" or value):
            text = " × ".join(map(str, value)) if isinstance(value, tuple) else value
            text = figure(value) if isinstance(value, float) else text
            yield f"{label} {text}{' px' if field.unit == 'pixels' else ''}"


def _rounded(curve: curves.Curve) -> str:
    if not curves.uses_gamma(curve):
        return repr(curve).replace(f"gamma={curve.gamma!r}", "").replace("()", "")
    return repr(curves.with_gamma(curve, float(figure(curve.gamma))))


def _of_axes(plan: Plan) -> str:
    frames, axes = plan.reach_in_frames, plan.axes
    if len(axes) > 2 and plan.declines_planes:
        text = f"Each plane was filtered {'apart from the other planes' if frames else 'by itself'}"
    else:
        text = ("Each line", "Each plane", "Each volume")[len(axes) - 1]
        text = f"{text if plan.separate_axes else 'It'} was filtered in {len(axes)}-D"
        if plan.spacing and len(set(plan.spacing)) > 1:
            text += f", with steps in the ratio {' : '.join(figure(plan.steps[a]) for a in axes)}"
    if frames:
        text += f", together with up to {frames} frames before and after each frame"
    if plan.shared_channels > 1:
        text += ", with its channels together"
    return f"{text}."


def _of_steps(plan: Plan, cited: _Citations) -> Iterator[str]:
    settings: Settings = plan.settings
    if isinstance(method := plan.method, AdaptiveFilter):
        count = len(method.blend.weights)
        used = {name for channel in range(count) for name in method.weights(channel)}
        groups = used & {"grouped", "regrouped"}
        yield (
            "That filter shrinks the cosine transforms of overlapping blocks"
            + (f" and of groups of similar blocks [{cited['Dabov']}]" if groups else "")
            + ", by the noise in each coefficient."
        )
        if plan.reach_in_frames and method.blend.span:
            yield (
                f"The means of runs of at most {method.blend.span} frames were denoised first, and "
                "then what differed from them."
            )
        if settings.blend and len(used) > 1:
            yield (
                f"Its {len(used)} estimates were blended with weights chosen by Stein's unbiased "
                f"risk estimate [{cited['Ramani']}]."
            )
    if settings.psf and "psf" in method.uses:
        sides = " × ".join(map(str, settings.psf.shape))
        about = f" ({settings.psf.description})" if settings.psf.description else ""
        yield f"The point spread function had {sides} pixels{about}."
        if not method.is_global:
            yield f"The filter was plugged in as the prior [{cited['Venkatakrishnan']}]."
    if settings.stabiliser:
        yield f"The noise was evened out for filtering [{cited['Anscombe']}]."
    if (model := settings.noise_model) and model.camera and model.camera.maps:
        yield "The camera's maps were used to correct each pixel first."
    if holds_out_outliers(settings):
        fate = "replaced from their neighbours" if settings.remove_outliers else "left unchanged"
        yield f"Any hot or dead pixels were {fate}."
    if keeps_spots(settings):
        yield "Spots that a Gaussian matched filter detected were given their raw height back."


def _of_noise(model: NoiseModel, names: Sequence[str]) -> str:
    parts = []
    for index, noise in enumerate(model.channels):
        size, *others = traits_of(noise)
        place = f" in {names[index]}" if 1 < len(model.channels) == len(names) else ""
        others = [trait.replace(" (", ", with ").replace(")", "") for trait in others]
        parts.append(size + place + (f" ({'; '.join(others)})" if others else ""))
    return ", and ".join(parts)
