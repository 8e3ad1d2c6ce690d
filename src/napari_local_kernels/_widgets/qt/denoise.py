"""The everyday widget."""

from typing import Any

from qtpy.QtWidgets import QTabBar

from ..state.denoise import FLIP_KEY, DenoiseSession
from . import controls
from .camera_form import CameraForm
from .check_tab import CheckTab
from .layer_widget import LayerWidget

_TABS = {
    "Set up": "The axes, the method and the camera.",
    "Check": "What the settings do to this image: what is removed, and what faint spots keep.",
}


class PreviewWidget(LayerWidget):
    """Draws a `DenoiseSession`: a preview, and a tab each for the settings and for checking."""

    session: DenoiseSession

    def __init__(self, session: DenoiseSession) -> None:
        super().__init__(session, "Add the result of each selected layer as a new layer.")
        self.camera_form = CameraForm(session, self.viewer, self.guarded)
        self.body.extend([
            self.axes_form.summary, self.form.folded, self.camera_form.folded,
            self.axes_form.folded, self.files.settings_rows,
        ])  # fmt: skip
        controls.share_evenly(self.actions)
        self.check = CheckTab(session, self.native, self.guarded)
        self.page.insert(1, self.check.page)
        self.tabs = QTabBar()
        self.tabs.setDrawBase(False)
        for name, tooltip in _TABS.items():
            self.tabs.setTabToolTip(self.tabs.addTab(name), tooltip)
        self.top.native.layout().addWidget(self.tabs)
        self.tabs.currentChanged.connect(lambda index: session.want_check(bool(index)))

    def begin(self) -> None:
        self._key_catcher = controls.KeyCatcher(self.native, FLIP_KEY, self.session.flip)
        super().begin()

    def draw(self) -> None:
        super().draw()
        is_checking = self.session.wants_check
        self.body.visible, self.check.page.visible = not is_checking, is_checking
        self.check.draw()


class DenoiseWidget(PreviewWidget):
    title = "Denoise"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(DenoiseSession(napari_viewer))
        self.begin()
