"""Open napari, or say what is missing."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path


def open_gui(file: Path | None) -> None:
    if file is not None and not file.exists():
        raise FileNotFoundError(f"there is no file {file}")
    if not find_spec("napari") or not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        raise OSError('the window needs napari and Qt: pip install "napari[pyqt6]"')
    # Qt would abort the process instead of raising.
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, screens)):
        raise OSError(
            "there is no display to open a window on; the commands denoise and compare need none"
        )
    try:
        from .._widgets.launch import launch

        launch(file)
    except ImportError as error:
        raise OSError(f"napari or Qt cannot be loaded: {error}") from error
