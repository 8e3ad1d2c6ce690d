"""The everyday widget."""

from typing import Any

from qtpy.QtWidgets import QTabBar

from ..state.denoise import FLIP_KEY, DenoiseSession
from . import controls
from .camera_form import CameraForm
from .check_tab import CheckTab
from .layer_widget import LayerWidget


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
        self.tabs = QTabBar()
        self.tabs.setDrawBase(False)
        self.top.native.layout().addWidget(self.tabs)
        self._pages: list[Any] = []
        self.add_tab(0, "Set up", "The axes, the method and the camera.", self.body)
        self.add_tab(
            1, "Check",
            "What the settings do to this image: what is removed, and what faint spots keep.",
            self.check.page,
        )  # fmt: skip

    def add_tab(self, index: int, name: str, tooltip: str, page: Any) -> None:
        self._pages.insert(index, page)
        self.tabs.setTabToolTip(self.tabs.insertTab(index, name), tooltip)
        if page not in self.page:
            self.page.insert(0, page)

    def _show_tab(self, index: int) -> None:
        for page in self._pages:
            page.visible = page is self._pages[index]
        self.session.want_check(self._pages[index] is self.check.page)

    def begin(self) -> None:
        self._key_catcher = controls.KeyCatcher(self.native, FLIP_KEY, self.session.flip)
        self.tabs.setCurrentIndex(0)
        self._show_tab(0)
        self.tabs.currentChanged.connect(self._show_tab)
        super().begin()

    def draw(self) -> None:
        super().draw()
        self.check.draw()


class DenoiseWidget(PreviewWidget):
    title = "Denoise"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(DenoiseSession(napari_viewer))
        self.begin()
