"""The small parts that the widgets are made of."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from magicgui import widgets
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import QEvent, QLocale, QObject, Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy, QSlider, QWidget

_TEXT_WIDTH, _LABEL_WIDTH = 80, 116


class Note(widgets.Label):
    """Wrapped text that is never read as HTML, and takes no room while it is empty."""

    def __init__(self, *, warning: bool = False) -> None:
        super().__init__(visible=False)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        # A long name must not widen the dock.
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        self.native.setMinimumWidth(1)
        if warning:
            self.native.setStyleSheet("border-left: 3px solid #e08a00; padding-left: 4px")

    def say(self, text: str) -> None:
        self.value, self.visible = text, bool(text)


class Typed(ValuedContainerWidget[Any]):
    """A value that is typed in full precision, with a slider for trying out the usual ones.

    ``value`` raises `ValueError` for text that cannot be read.
    """

    def __init__(self, name: str, label: str, tooltip: str, parse: Callable[[str], Any]) -> None:
        self._parse = parse
        self._stops: Sequence[float] = ()
        self.slider = widgets.Slider(readout=False, visible=False, tooltip=tooltip)
        self.text = widgets.LineEdit(tooltip=tooltip)
        super().__init__(
            widgets=[self.slider, self.text], layout="horizontal", labels=False,
            name=name, label=label, tooltip=tooltip,
        )  # fmt: skip
        self.margins = (0, 0, 0, 0)
        _ignore_stray_wheel(self.slider.native.findChild(QSlider))
        self.slider.changed.connect(self._slid)
        self.text.changed.connect(self._typed)

    def offer(self, stops: Iterable[float]) -> "Typed":
        self._stops = list(stops)
        with self.slider.changed.blocked():
            self.slider.range = (0, len(self._stops) - 1)
        self.slider.visible = True
        self.text.native.setFixedWidth(_TEXT_WIDTH)
        self._place_slider()
        return self

    def get_value(self) -> Any:
        try:
            return self._parse(self.text.value.strip())
        except ValueError as error:
            raise ValueError(f"{self.label} must be {error}, got {self.text.value!r}") from None

    def set_value(self, value: Any) -> None:
        self.text.value = _as_text(value)
        self.text.native.setCursorPosition(0)

    def _slid(self, index: int) -> None:
        self.set_value(self._stops[index])

    def _typed(self, text: str) -> None:
        self._place_slider()
        self.changed.emit(text)

    def _place_slider(self) -> None:
        try:
            value = np.max(self.get_value() or 0)
        except (TypeError, ValueError):
            return
        if self._stops:
            with self.slider.changed.blocked():
                self.slider.value = int(np.abs(np.subtract(self._stops, value)).argmin())


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return " × ".join(map(str, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", QLocale().decimalPoint())
    return "" if value is None else str(value)


def number(text: str) -> float:
    if QLocale().decimalPoint() == "," or not re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        try:
            return float(text.replace(",", ".").replace("−", "-").replace("∞", "inf"))
        except ValueError:
            pass
    raise ValueError("a number such as 2.5, 20000 or 1e-6")


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise ValueError("a whole number")
    return int(text)


def sides(text: str) -> int | tuple[int, ...]:
    parts = re.split(r"[\s,;x×]+", text)
    if not all(part.isdecimal() for part in parts):
        raise ValueError("an odd number such as 5, or one for each axis such as 3 × 7 × 7")
    return tuple(map(int, parts)) if len(parts) > 1 else int(text)


def log_stops(low: float, high: float) -> list[float]:
    return sorted({float(f"{stop:.2g}") for stop in np.geomspace(low, high, 90)})


class _Choice(widgets.ComboBox):
    def reset_choices(self, *_: Any) -> None:
        """napari calls this whenever its layers change, which would undo `offer`."""


def choice(name: str, label: str, tooltip: str, choices: Any = ()) -> widgets.ComboBox:
    box = _Choice(name=name, label=label, tooltip=tooltip)
    box.choices = choices
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    _ignore_stray_wheel(box.native)
    return box


def offer(box: widgets.ComboBox, choices: Sequence[tuple[str, Any]], value: Any) -> None:
    """Replace the choices in this order, and tell nobody."""
    with box.changed.blocked():
        box.native.clear()
        box.choices = choices
        if choices:
            box.value = value


def button(text: str, tooltip: str, action: Callable[[], object]) -> widgets.PushButton:
    made = widgets.PushButton(text=text, tooltip=tooltip)
    made.native.clicked.connect(lambda *_: action())
    return made


def fold(text: str, tooltip: str, content: widgets.Widget) -> widgets.PushButton:
    """A button that shows and hides the content, which starts hidden."""

    def show(shown: bool) -> None:
        made.text, content.visible = f"{'▾' if shown else '▸'}  {text}", shown

    made = button(text, tooltip, lambda: show(content.native.isHidden()))
    made.native.setStyleSheet("text-align: left; background: transparent; padding-left: 0")
    show(False)
    return made


def row(*parts: widgets.Widget, label: str = "") -> widgets.Container[Any]:
    made = widgets.Container(widgets=parts, layout="horizontal", labels=False, label=label)
    made.margins = (0, 0, 0, 0)
    return made


def column(*parts: widgets.Widget) -> widgets.Container[Any]:
    made = widgets.Container(widgets=parts, labels=False)
    made.margins = (0, 0, 0, 0)
    made.native.layout().setSpacing(4)
    return made


def labelled(*parts: widgets.Widget) -> widgets.Container[Any]:
    """A column with labels, which line up with those of every other."""
    made = widgets.Container(widgets=parts)
    made.margins = (0, 0, 0, 0)
    layout = made.native.layout()
    layout.setSpacing(4)
    for index in range(layout.count()):
        layout.itemAt(index).widget().layout().itemAt(0).widget().setFixedWidth(_LABEL_WIDTH)
    return made


class _WheelGuard(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


def _ignore_stray_wheel(control: QWidget) -> None:
    """Scrolling the dock must not change the settings that pass under the pointer."""
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    control.installEventFilter(_WheelGuard(control))
