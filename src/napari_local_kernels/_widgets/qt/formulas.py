"""The two equations of a comparison, each with its curve's formula in that curve's colour."""

import html
import re
from itertools import accumulate
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from ..._checking.plots import BLUE, ORANGE
from ..state.formulas import Formulas
from . import controls, plots

_TOOLTIP = (
    "The MAP solver looks for the image u with the least cost: its distance from the source x, "
    "plus σ² times the loss ρ of each difference between neighbours. The local filter takes one "
    "step from x instead: each neighbour j pulls pixel i towards itself, with the weight that the "
    "kernel k gives their difference. The weights h sum to 1 over the window."
)
_INDICES = str.maketrans("ᵢⱼ", "ij")


class FormulaLabel(QLabel):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer, self._formulas = viewer, Formulas()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setStyleSheet("QLabel { font-size: 12px }")
        self.setToolTip(controls.wrapped(_TOOLTIP))

    def put(self, formulas: Formulas) -> None:
        self._formulas = formulas
        objective, loss, step, kernel = map(_typeset, formulas[:4])
        theme = get_theme(self._viewer.theme)
        of_kernel, of_loss = (plots.as_text_colour(one, theme) for one in (BLUE, ORANGE))
        rows = (
            ("MAP", f"minimise {objective}"), ("", f'<font color="{of_loss}">{loss}</font>'),
            ("Local", step), ("", f'<font color="{of_kernel}">{kernel}</font>'),
        )  # fmt: skip
        table = "".join(
            f"<tr><td><b>{name}</b>&nbsp;</td><td>{text}</td></tr>" for name, text in rows
        )
        text = f'<table cellspacing="0">{table}</table><div>{html.escape(formulas.key)}</div>'
        self.setText(text if objective else "")

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        if event.type() == event.Type.StyleChange:  # napari's theme is a style sheet
            self.put(self._formulas)


def _typeset(formula: str) -> str:
    """Many fonts lack Unicode's own indices. Lines break only outside of brackets."""
    depths = accumulate((letter == "(") - (letter == ")") for letter in formula)
    text = "".join(
        "\N{NO-BREAK SPACE}" if letter == " " and depth else letter
        for letter, depth in zip(formula, depths, strict=True)
    )
    text = re.sub("[ᵢⱼ]+", r"<sub>\g<0></sub>", html.escape(text)).translate(_INDICES)
    # In a font without serifs, γ looks like y.
    text = re.sub("[γσ]", r'<font face="DejaVu Serif, Times New Roman"><b>\g<0></b></font>', text)
    return re.sub(r"\^\((.*?)\)", r"<sup>\1</sup>", text)
