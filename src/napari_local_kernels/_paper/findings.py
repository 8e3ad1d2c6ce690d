"""What an experiment hands back, and the table that is made of it."""

import csv
import io
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure


class Row(NamedTuple):
    quantity: str
    paper: str  #: as it is printed, or empty
    ours: float
    unfiltered: float | None = None  #: the same measure, with the input in place of a result
    note: str = ""


class Findings(NamedTuple):
    title: str
    method: str
    rows: list[Row]
    number_format: str
    figures: dict[str, Figure]
    sweeps: Sequence[Row] = ()  #: the other plotted points, which only the CSV lists


def as_markdown(experiments: Sequence[Findings]) -> str:
    return "\n".join(f"## {e.title}\n\n{e.method}\n\n{_grid(e)}" for e in experiments)


def as_csv(experiments: Sequence[Findings]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["experiment", *Row._fields])
    writer.writerows([e.title, *row] for e in experiments for row in (*e.rows, *e.sweeps))
    return text.getvalue()


def _grid(findings: Findings) -> str:
    """A Markdown table that lines up in a terminal too, without its empty columns."""

    def text(cell: str | float | None) -> str:
        return format(cell, findings.number_format) if isinstance(cell, float) else cell or ""

    cells = [Row._fields, *(tuple(map(text, row)) for row in findings.rows)]
    columns = [column for column in zip(*cells, strict=True) if any(column[1:])]
    padded = []
    for head, *body in columns:
        width = max(map(len, [head, *body]))
        padded.append([cell.ljust(width) for cell in (head, "-" * width, *body)])
    return "".join(f"| {' | '.join(line)} |\n" for line in zip(*padded, strict=True))
