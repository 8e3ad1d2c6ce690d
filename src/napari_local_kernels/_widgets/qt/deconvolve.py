"""The widget that undoes the microscope's blur."""

from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from ..state.compare import Plot
from ..state.deconvolve import DeconvolveSession
from ..state.fields import STRENGTH
from ..state.point_spread import FILE, FOR_EACH_CHANNEL, PSF_FIELDS
from ..state.selection import image_layers
from ..tasks.diagnostics import Lines
from . import controls, dialogs, plots
from .denoise import PreviewWidget
from .settings_form import control_for

_LOWEST_PICTURE, _TALLEST_PICTURE = 60, 160
_PSF_FILES = "Images (*)"


class _Listed(controls.Typed):
    """One number for each channel."""

    def set_value(self, value: Any) -> None:
        listed = isinstance(value, tuple)
        super().set_value("; ".join(map(controls.as_text, value)) if listed else value)


class DeconvolveWidget(PreviewWidget):
    title = "Deconvolve"
    session: DeconvolveSession

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(session := DeconvolveSession(napari_viewer))
        self.psf_fields: dict[str, Any] = {
            name: (_Listed if name in FOR_EACH_CHANNEL else controls.Typed)(
                name, field.label, field.help, controls.numbers
            )
            if field.kind == "steps"
            else control_for(field)
            for name, field in PSF_FIELDS.items()
        }
        self.psf_note = controls.Note()
        self.psf_picture = plots.PlotCanvas(
            self.viewer, _draw_sections,
            "The PSF through its peak, with the faint parts brightened. Of several channels, the "
            "first one's.",
        )  # fmt: skip
        self.views_box = controls.check_box(
            "Also make the local filter's result, to compare",
            "Run adds the MAP result, that with the local filter plugged in, and local − MAP.",
            session.compare_views,
        )
        strength = self.form.fields[STRENGTH]
        strength.label = "Strength"
        for part in (strength, *strength):
            part.tooltip = controls.wrapped(
                "1 is what Auto chose, or what the settings stored. More is smoother, and less is "
                "sharper and noisier. It multiplies σ, and has no units."
            )
        *lines, beads, prepare = self.psf_fields.values()
        form = controls.column(
            controls.labelled(*lines), controls.row(beads, prepare), self.psf_note
        )
        form.native.layout().addWidget(self.psf_picture)
        form.native.layout().addStretch()
        self.psf_button = controls.fold(
            "Point spread function", "The blur that is undone.", form, unfolded=True
        )
        self.add_tab(0, "PSF", "The blur that is undone.", controls.column(self.psf_button, form))
        controls.give_spare_room(self.psf_picture, self.page, _LOWEST_PICTURE)
        self.psf_picture.setMaximumHeight(_TALLEST_PICTURE)
        self.form.content.append(self.views_box)

        self._psf_layers: list[Any] = []
        for name, control in self.psf_fields.items():
            control.changed.connect(partial(self._edited, name))
        self.psf_fields["source"].native.activated.connect(self._ask_for_file)
        session.settings.changed.connect(self._draw_psf)
        session.selection.refreshed.connect(self._draw_psf)
        session.sections_changed.connect(self._draw_psf)
        session.sections_changed.connect(self._draw_picture)
        self.begin()
        self._draw_psf()
        self._draw_picture()

    def _edited(self, name: str, *_: Any) -> None:
        value = self.psf_fields[name].value
        self.session.settings.psf.set(name, self._psf_layers[value] if name == "layer" else value)

    def _ask_for_file(self, _: int) -> None:
        if self.psf_fields["source"].value == FILE and (
            path := dialogs.ask_what_to_open(self.native, _PSF_FILES)
        ):
            self.session.settings.psf.set("path", path)

    def _draw_psf(self) -> None:
        settings, layer = self.session.settings, self.session.selection.first
        values = settings.psf.shown()
        self._psf_layers = image_layers(self.viewer)
        for name, control in self.psf_fields.items():
            value = values.get(name)
            if name == "layer":
                choices = [(one.name, index) for index, one in enumerate(self._psf_layers)]
                controls.offer(control, choices, value and self._psf_layers.index(value))
            elif PSF_FIELDS[name].kind == "choice":
                choices = [(label, key) for key, label in PSF_FIELDS[name].choices.items()]
                controls.offer(control, choices, value)
            else:
                controls.put(
                    control, bool(value) if PSF_FIELDS[name].kind == "flag" else value or ()
                )
            if control.native.isHidden() == (name in values):
                control.visible = name in values
        path = settings.psf.values(layer).get("path") if values["source"] == FILE else None
        if stored := settings.choice(layer).stored:
            self.psf_note.say(f"In use is the PSF of the stored settings: {stored.psf!r}")
        else:
            beads = self.session.sections.description
            self.psf_note.say(f"The PSF: {beads}." if beads else path.name if path else "")

    def _draw_picture(self) -> None:
        self.psf_picture.setVisible(bool(self.session.sections.planes))
        self.psf_picture.put(Plot(*self.session.sections[:2]))


def _draw_sections(axes: Axes, planes: Lines) -> None:
    """Side by side, and to one scale."""
    below = axes.get_position().y0 * 0.6  # it has a caption, but no ticks
    axes.set_position((0.02, below, 0.96, 0.98 - below))
    left, tallest = 0.0, max(sides[1] for sides, _ in planes.values())
    for name, ((width, height), values) in planes.items():
        extent = (left, left + width, height / 2, -height / 2)
        axes.imshow(values, "magma", PowerNorm(0.5, 0, 1), extent=extent)
        axes.text(left + width / 30, -0.46 * height, name, color="white", size=8, va="top")
        left += 1.1 * width
    axes.set(xlim=(0, left - 0.1 * width), ylim=(tallest / 2, -tallest / 2), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
