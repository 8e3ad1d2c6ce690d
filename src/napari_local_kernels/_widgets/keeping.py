"""The buttons that keep settings and results, and bring them back."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.widgets import PushButton
from napari.layers import Image
from napari.utils.notifications import show_error
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from .._api.settings import Settings
from .._files import formats
from . import controls, layers
from .layer_files import file_of, read_layer, write_file
from .snippet import as_python

if TYPE_CHECKING:
    from .panel import Panel

_SETTINGS = "Settings (*.json)"
_IMAGES = "Images (*.tif *.tiff *.btf *.png zarr.json .zattrs .zarray);;All files (*)"
_RESULTS = "TIFF, OME-TIFF or OME-Zarr (*.tif *.tiff *.zarr)"


def ask_where_to_save(
    parent: QWidget, name: str, kinds: str, endings: tuple[str, ...]
) -> Path | None:
    chosen = QFileDialog.getSaveFileName(parent, "Save", name, kinds)[0]
    if not chosen or chosen.lower().endswith(endings):
        return Path(chosen) if chosen else None
    # The dialog has not asked about the name with its ending.
    path = Path(chosen + Path(name).suffix)
    question = "A file of that name exists. Replace it?"
    if path.exists() and QMessageBox.question(parent, "Save", question).name != "Yes":
        return None
    return path


class Keeping:
    def __init__(self, panel: "Panel") -> None:
        self._panel = panel
        self.open_image = self._button(
            "Open…", "Open a TIFF, a PNG or an OME-Zarr (choose its zarr.json or .zattrs)\n"
            "with its axes and its voxel size.", self._open_image,
        )  # fmt: skip
        self.load = self._button("Load settings…", "Take the settings from a file.", self._load)
        self.save = self._button(
            "Save settings…", "Write these settings as JSON, which the command also reads.",
            self._save,
        )  # fmt: skip
        self.copy = self._button(
            "Copy as Python",
            "Copy a script that makes the selected result again, or else one for these settings.",
            self._copy,
        )
        self.save_image = self._button(
            "Save result…", "Write the selected result with its axes, voxel size and settings.",
            self._save_image,
        )  # fmt: skip
        self.widget = controls.column(
            controls.row(self.load, self.save), controls.row(self.copy, self.save_image)
        )

    def update(self, *, ready: bool, busy: bool) -> None:
        self.open_image.enabled = not busy
        self.save.enabled = ready
        self.copy.enabled = ready or self._result() is not None
        self.save_image.enabled = self._result() is not None and not busy

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
        def guarded() -> None:
            try:
                action()
            except (OSError, ValueError) as error:
                self._panel.say(str(error))
                show_error(str(error))

        return controls.button(text, tooltip, guarded)

    def _result(self) -> Image | None:
        active = self._panel.viewer.layers.selection.active
        return active if "settings" in layers.record_of(active) else None

    def _open_image(self) -> None:
        panel = self._panel
        if chosen := QFileDialog.getOpenFileName(panel.native, "Open an image", "", _IMAGES)[0]:
            path = Path(chosen)
            path = path.parent if formats.is_zarr(path.parent) else path
            panel.start(
                "Opening",
                lambda _: read_layer(path),
                lambda read: panel.viewer.add_image(read[0], **read[1]),
                needs_source=False,
            )

    def _load(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self._panel.native, "Load", "", _SETTINGS)[0]:
            settings = Settings.load(chosen)
            self._panel.form.axes.adopt(settings)
            self._panel.form.adopt(settings, "From a file")
            self._panel.say(f"Loaded {Path(chosen).name}.")

    def _save(self) -> None:
        settings = self._panel.form.settings()
        if path := ask_where_to_save(self._panel.native, "settings.json", _SETTINGS, (".json",)):
            settings.save(path)
            self._panel.say(f"Saved {path.name}.")

    def _copy(self) -> None:
        if (layer := self._result()) is not None:
            record, source = layers.record_of(layer), layers.source_of(layer)
            settings, role = Settings.from_dict(record["settings"]), record["role"]
            name, meant = record["source"] if source is None else source.name, layer.name
            multiscale, rgb = layer.multiscale, source is not None and source.rgb
        else:
            source, settings = self._panel.source.layer, self._panel.form.settings()
            assert source is not None
            name, role, meant = source.name, layers.RESULT, "these settings"
            multiscale, rgb = source.multiscale, source.rgb
        script = as_python(settings, name, role, multiscale=multiscale, rgb=rgb)
        QApplication.clipboard().setText(script)
        self._panel.say(f"Copied the script for {meant}.")

    def _save_image(self) -> None:
        if (layer := self._result()) is None:
            return
        panel, endings = self._panel, (*formats.TIFF_SUFFIXES, *formats.ZARR_SUFFIXES)
        if path := ask_where_to_save(panel.native, "denoised.tif", _RESULTS, endings):
            file, record = file_of(layer), layers.record_of(layer)
            panel.start(
                "Saving",
                lambda pool: write_file(path, file, record, pool),
                lambda _: panel.say(f"Saved {path.name}."),
                needs_source=False,
            )
