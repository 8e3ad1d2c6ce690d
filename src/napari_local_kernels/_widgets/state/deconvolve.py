"""The state of Deconvolve: that of Denoise, with a PSF for each layer."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

from napari.layers import Image, Points
from psygnal import Signal

from ..._methods.deconvolution import MapDeconvolution, PlugInDeconvolution
from ..._model.curves import Kernel
from ..._pipeline.options import inputs_among
from ..._pipeline.sources import stated_axes
from ..._resolving.axes import resolve_layout
from ..._resolving.request import Request
from ..._running.psf_fitting import for_channels
from ..._settings.settings import Settings
from ..layers.contrast import fit_contrast, highest_shown
from ..layers.geometry import levels_of, placement
from ..layers.origin import channel_of, origin_of
from ..tasks.comparing import Compared, compare_levels
from ..tasks.denoising import Denoised, Previewed, denoise_levels
from ..tasks.point_spread import PsfRequest, Sections, sections_of
from ..tasks.worker import Work, Worker
from . import reports
from .compared_layers import add_views
from .denoise import DenoiseSession
from .fields import STRENGTH
from .layout import from_the_end
from .point_spread import FILE, LAYER, PsfChoice
from .preview import Preview
from .selection import Selection
from .settings import AUTO, LayerSettings, UserChoice

_BEAD_RING = 15  # pixels across


class DeconvolutionSettings(LayerSettings):
    methods = (MapDeconvolution.name, PlugInDeconvolution.name)
    options = ("denoise_first", "remove_outliers")

    def __init__(self, viewer: Any, selection: Selection) -> None:
        super().__init__(selection, {AUTO: Request(deconvolves=True)})
        self.psf = PsfChoice(viewer, selection)
        self.psf.changed.connect(self._psf_changed)
        self._switch_on(self._next)

    def psf_request(self, layer: Image) -> PsfRequest:
        return self.psf.request(layer, from_the_end(self.layout(layer)))

    def sigma_per_strength(self, base: Settings | None) -> float:
        """σ differs a hundredfold between PSFs, so the form counts it from what was chosen."""
        return (base and base.sigma) or 1.0

    def channels_with(self, layer: Image) -> Sequence[Image]:
        """A channel that was never selected has no PSF yet, and is not worth the wait."""
        channels = super().channels_with(layer)
        has_all = all(one in self._selection.layers or self.psf.knows(one) for one in channels)
        return channels if has_all else [layer]

    def start_from(self, start: str) -> None:
        for choice in self._edited():
            self._switch_on(choice)
        super().start_from(start)

    def adopt(self, settings: Settings, origin: str, layer: Image | None = None) -> None:
        if settings.psf is None:
            raise ValueError("These settings are for denoising, and hold no PSF.")
        super().adopt(settings, origin, layer)

    def _switch_on(self, choice: UserChoice) -> None:
        choice.typed = dict.fromkeys(self.options, True) | choice.typed

    def _psf_changed(self) -> None:
        for layer in self._selection.layers:
            self.forget_pixels(layer)
        # Stored settings bring their own PSF, which would hide the new one.
        stored = any(choice.stored for choice in self._edited())
        self.start_from(AUTO) if stored else self.refresh()


class _SharperPreview(Preview):
    def limits(self, source: Image, seen: Previewed) -> list[float]:
        low, high = source.contrast_limits
        return [low, highest_shown(high, *seen.images.values())]


class DeconvolveSession(DenoiseSession):
    ending, preview_kind = "deconvolved", _SharperPreview
    settings: DeconvolutionSettings
    sections_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        viewer = getattr(viewer, "__wrapped__", viewer)
        super().__init__(viewer, partial(DeconvolutionSettings, viewer))
        self.compares_views = False
        self._beads: Points | None = None
        self.sections = Sections({}, "")
        self._cutting, self._cut_from = Worker(), object()
        self.watch(self._cutting)
        self._cutting.failed.connect(lambda _: self._show(Sections({}, "")))
        self.settings.changed.connect(self._cut_psf)

    @classmethod
    def keywords_shown_in(cls, viewer: Any) -> dict[str, Any]:
        """For `deconvolve_file`: the open widget's PSFs and what was typed. Auto does the rest."""
        return cls.open_in(viewer).keywords()

    @classmethod
    def open_in(cls, viewer: Any) -> Self:
        for session in cls._attached_sessions:
            if isinstance(session, cls) and session.viewer is viewer and session.ready:
                return session
        raise ValueError("Open an image in the Deconvolve widget, and choose its PSF there.")

    def inputs(self) -> dict[Path, str]:
        """Also the files that the PSFs of the selected layers come from."""
        found = super().inputs()
        for layer in self.selection.layers:
            values = self.settings.psf.values(layer)
            if values["source"] == FILE:
                found |= inputs_among({"psf": values.get("path")})
            elif values["source"] == LAYER and values["layer"] is not None:
                found |= inputs_among({"psf": getattr(origin_of(values["layer"]), "path", None)})
        return found

    def keywords(self) -> dict[str, Any]:
        layers = sorted(self.ready, key=lambda one: channel_of(one) or 0)
        first, typed = self.ready[layers[0]], self.settings.choice(layers[0]).typed
        psfs = [self.ready[layer].psf for layer in layers]
        keywords = {name: value for name, value in typed.items() if name != "curve"}
        if STRENGTH in keywords:
            keywords["strength"] = keywords.pop(STRENGTH)
        if "method" in keywords:
            keywords["method"] = first.method.removeprefix("deconvolve-")
        if "curve" in typed:
            keywords["kernel" if isinstance(first.curve, Kernel) else "loss"] = typed["curve"]
        layout = self.settings.layout(layers[0])
        letters = "".join(layout.letters[axis] for axis in layout.axes)
        origin = origin_of(layers[0])
        if first.renamed_from and origin and (file := origin.read()):
            keywords["input_axes"] = resolve_layout(stated_axes(file), {}, first).letters
        if "Z" not in letters:
            keywords["axes"] = from_the_end(layout) if "Q" in letters else letters
        psf = for_channels([psf for psf in psfs if psf], 0)
        return keywords | {"psf": psf, "prepare_psf": False}  # they are, if that was wanted

    def compare_views(self, both: bool) -> None:
        self.compares_views = both

    def noise_to_remove(self, source: Image) -> None:
        """What deconvolution changes is more than noise."""

    def work(self, source: Image, settings: Settings) -> Work:
        if self.compares_views:
            return partial(compare_levels, levels_of(source), settings, self.view(source))
        return partial(denoise_levels, levels_of(source), settings)

    def finish(self, done: dict[Image, tuple[Settings, Any]]) -> list[Image]:
        if not any(isinstance(outcome, Compared) for _, outcome in done.values()):
            for source, (settings, one) in done.items():
                seconds = one.seconds + self.settings.seconds_to_choose(source)
                done[source] = settings, one._replace(seconds=seconds)
            added = super().finish(done)
            for source, layer in zip(done, added, strict=True):
                fit_contrast(source, [layer])
            return added
        shown = []
        for source, (settings, compared) in done.items():
            name = f"{source.name} {self.ending}"
            local, solved, _ = add_views(self.viewer, source, name, settings, compared)
            fit_contrast(source, [solved, local])
            shown.append(solved)
        self.say(reports.of_compared({source.name: one for source, one in done.items()}))
        return shown

    def report(self, done: dict[Image, tuple[Settings, Denoised]]) -> str:
        outcomes = [one.outcome for _, one in done.values() if one.outcome]
        if len(outcomes) < len(done):
            return "The new layers are lazy: napari computes the part that it shows."
        seconds = reports.duration(sum(one.seconds for _, one in done.values()))
        steps = max(one.steps for one in outcomes)
        text = f"Done in {seconds}, including the choice of settings, after {steps} iterations."
        if not all(one.converged for one in outcomes):
            text += " It had not settled: raise Tolerance or Most iterations under More settings."
        if count := sum(one.outliers for one in outcomes):
            text += f" Hot or dead pixels found: {count:,}."
        return text

    def _cut_psf(self) -> None:
        """The picture does not wait for Auto, which takes far longer."""
        layer, wanted = self.selection.first, None
        if layer is not None:
            stored = self.settings.choice(layer).stored
            try:
                wanted = stored.psf if stored else self.settings.psf_request(layer)
            except ValueError:
                wanted = None
        pixels = getattr(wanted, "pixels", None)
        if (wanted, id(pixels)) == self._cut_from:
            return
        self._cut_from = wanted, id(pixels)
        self._cutting.cancel()
        if wanted is None:
            self._show(Sections({}, ""))
        else:
            self._cutting.submit(lambda _: sections_of(wanted), self._show)

    def _show(self, sections: Sections) -> None:
        self.sections = sections
        self.outside_of_events(self._show_beads)
        self.sections_changed.emit()

    def _show_beads(self) -> None:
        """As points on the layer that they were found in."""
        layers, places = self.viewer.layers, self.sections.beads
        if self._beads is None and places is None:
            return
        selected, earlier, self._beads = list(layers.selection), self._beads, None
        source = self.settings.psf.values(self.selection.first)["layer"]
        with self.changing_layers():
            if earlier in layers:
                layers.remove(earlier)
            if places is not None and source is not None:
                self._beads = Points(
                    places, name=f"{source.name}: beads used", size=_BEAD_RING,
                    face_color="transparent", border_color="yellow", **placement(source),
                )  # fmt: skip
                layers.append(self._beads)
            layers.selection = [one for one in selected if one in layers]
