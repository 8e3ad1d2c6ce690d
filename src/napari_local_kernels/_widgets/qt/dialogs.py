"""Ask for files and folders."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

SETTINGS_FILES = "Settings (*.json)"


def ask_what_to_open(parent: QWidget, kinds: str) -> Path | None:
    chosen = QFileDialog.getOpenFileName(parent, "Open", "", kinds)[0]
    return Path(chosen) if chosen else None


def ask_for_folder(parent: QWidget, start: str) -> Path | None:
    chosen = QFileDialog.getExistingDirectory(parent, "Choose a folder", start)
    return Path(chosen) if chosen else None


def ask_where_to_save(
    parent: QWidget, proposed: Path, kinds: str, endings: tuple[str, ...]
) -> Path | None:
    """A name with none of the endings gets that of the proposed one."""
    chosen = QFileDialog.getSaveFileName(parent, "Save", str(proposed), kinds)[0]
    if not chosen:
        return None
    path = Path(chosen)
    if not chosen.lower().endswith(endings):
        path = Path(chosen + next(end for end in endings if proposed.name.lower().endswith(end)))
    # The dialog has asked about neither the name with its ending, nor a zarr folder.
    if path.exists() and (path != Path(chosen) or path.is_dir()):
        answer = QMessageBox.question(parent, "Save", "A file of that name exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path
