"""The table that a folder run leaves beside its results, with a row for each image."""

import csv
from pathlib import Path

from .._staging import as_cell, save_table
from .reporting import ImageNotes

NAME = "local-kernels-summary.csv"
_COLUMNS = ["file", "outcome", "noise", "noise in detail", "warnings", "error"]


class FolderTable:
    """Rows of earlier runs stay, unless their image is worked on again."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        self._rows: dict[str, list[str]] = {}
        self._finished_before: list[str] = []

    def add(self, label: str, notes: ImageNotes, error: Exception | None = None) -> None:
        self._rows[as_cell(label)] = [
            label, "failed" if error else "written", notes.noise, notes.noise_in_detail,
            "\n".join([*notes.warnings, *notes.advice]), str(error or ""),
        ]  # fmt: skip

    def add_finished(self, label: str) -> None:
        self._finished_before.append(label)

    def save(self) -> None:
        earlier = self._earlier_rows()
        rows = earlier | self._rows
        for label in self._finished_before:
            if rows.get(as_cell(label), ["", "failed"])[1] == "failed":
                rows[as_cell(label)] = [label, "finished before", "", "", "", ""]
        if rows != earlier:
            save_table(self.path, [_COLUMNS, *rows.values()])

    def _earlier_rows(self) -> dict[str, list[str]]:
        if not self.path.exists():
            return {}
        try:
            with self.path.open(encoding="utf-8-sig", newline="") as file:
                header, *rows = csv.reader(file)
        except (ValueError, csv.Error):
            header = []
        if header != _COLUMNS:
            raise FileExistsError("another file has that name, and is not replaced")
        return {row[0]: row for row in rows if len(row) == len(_COLUMNS)}
