"""What the widgets that work on layers share: the layer, the settings, Run and Save."""

from contextlib import suppress
from typing import Any

from qtpy.QtWidgets import QWidget

from ..state.previewing import PreviewSession
from . import controls
from .axes_form import AxesForm
from .dock import DockWidget
from .file_buttons import FileButtons
from .settings_form import SettingsForm


class LayerWidget(DockWidget):
    """A subclass fills `body`, adds to `actions` beside Run, and then calls `begin`."""

    def __init__(self, session: PreviewSession, run_tooltip: str) -> None:
        super().__init__(session, session.run, run_tooltip)
        self.session, self.viewer = session, session.viewer
        self.layer_box = controls.choice(
            "layer", "Layer",
            "The image to work on. It follows the layer list, where you can select several.",
        )  # fmt: skip
        self._layer_choices: list[Any] = []
        self.form = SettingsForm(session)
        self.axes_form = AxesForm(session, self.guarded)
        self.files = FileButtons(session, self.native, self.guarded)
        self.preview_box = controls.check_box(
            "Preview", "Show the result for the part in view while you change the settings.",
            session.show_preview,
        )  # fmt: skip
        self.remedy_button = controls.button(
            "", "Change the one setting that ends this warning.", session.apply_remedy
        )
        self.notes.put_below_warning(self.remedy_button)
        self.actions = controls.row(self.preview_box, self.run_button)
        chooser = controls.row(self.layer_box, self.files.open_image, label="Layer")
        # The ticks that messages advise lie in the part that never scrolls.
        self.top.extend([
            controls.labelled(chooser, narrow=True), self.form.strength, self.form.options,
            self.actions,
        ])  # fmt: skip
        self.bottom.append(self.files.save_row)
        self._canvas: Any = None
        for name in ("removing", "begin_batch"):  # napari 0.6 has no batches
            if (event := self.viewer.layers.events.emitters.get(name)) is not None:
                event.connect(self._make_canvas_current)
        self.layer_box.changed.connect(self._choose_layers)
        session.selection.refreshed.connect(self.draw_layers)
        session.selection.changed.connect(self.draw_layers)

    def draw(self) -> None:
        session = self.session
        self.remedy_button.text = session.remedy.label if session.remedy else ""
        self.remedy_button.visible = session.remedy is not None
        super().draw()
        controls.put(self.preview_box, session.previewing)
        self.run_button.enabled = session.can_run
        self.layer_box.enabled = self.axes_form.calibrate_button.enabled = not session.busy
        self.axes_form.apply_button.enabled = not session.busy
        self.files.draw()

    def draw_layers(self) -> None:
        selection = self.session.selection
        choices = selection.choices()
        self._layer_choices = list(choices)
        chosen = self._layer_choices.index(selection.layers) if selection.layers in choices else -1
        controls.offer(
            self.layer_box, [(text, i) for i, text in enumerate(choices.values())], chosen
        )

    def begin(self) -> None:
        super().begin()
        self.draw_layers()

    def enter(self) -> None:
        super().enter()
        window = self.native
        while window.parent() and self._canvas is None:
            window = window.parent()
            parts = window.findChildren(QWidget)
            self._canvas = next((one for one in parts if hasattr(one, "_vispy_canvas")), None)

    def _make_canvas_current(self, _: Any) -> None:
        """After a removal or a batch, napari runs its OpenGL commands in the current context.

        After Qt has painted the window that is another one, and the next drawing can crash.
        """
        with suppress(RuntimeError):  # the window has closed
            if self._canvas is not None:
                self._canvas.makeCurrent()

    def _choose_layers(self, index: int) -> None:
        self.session.selection.choose(self._layer_choices[index])
