"""The small parts that the widgets are made of."""

import html
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from magicgui import widgets
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import QEvent, QLocale, QObject, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFrame,
    QHeaderView,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QTableWidget,
    QWidget,
)

from ..state.fields import Unreadable

_TEXT_WIDTH, _LABEL_WIDTH, _TOOLTIP_WIDTH = 80, 116, 80
_TALLEST_NOTES, _LONGEST_FOLD, _SHORT_WARNINGS = 210, 40, 2
_AS_TEXT = "text-align: left; background: transparent; padding-left: 0"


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
        if text != self.value:
            self.value, self.visible = text, bool(text)


class Notes(QScrollArea):
    """A warning and a status, each cut short until More is clicked. Long ones then scroll."""

    def __init__(self) -> None:
        super().__init__()
        self.warning, self.status = Note(warning=True), Note()
        self.more_button = button("", "Show or hide the rest of these messages.", self._toggle)
        self.more_button.native.setStyleSheet(f"{_AS_TEXT}; padding: 0")
        self.more_button.visible = False
        self._texts, self._is_open = ("", ""), False
        self._column = column(self.warning, self.status, self.more_button)
        self._column.native.layout().setSpacing(2)
        self.setWidget(self._column.native)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def put_below_warning(self, part: widgets.Widget) -> None:
        self._column.insert(1, part)

    def say(self, warning: str, status: str) -> None:
        """In short: the first sentence of the first warnings, and the status's first line."""
        self._texts = warning, status
        openings = (re.split(r"(?<=\.) (?=[A-Z“])", line)[0] for line in warning.splitlines())
        short = "\n".join(list(openings)[:_SHORT_WARNINGS]), status.partition("\n")[0]
        self._is_open &= short != self._texts
        shown = self._texts if self._is_open else short
        self.warning.say(shown[0])
        self.status.say(shown[1])
        self.more_button.text = "▾  Less" if self._is_open else "▸  More"
        self.more_button.visible = short != self._texts
        self.fit()

    def _toggle(self) -> None:
        self._is_open = not self._is_open
        self.say(*self._texts)

    def fit(self) -> None:
        layout, width = self.widget().layout(), self.width()
        scrolls = layout.totalHeightForWidth(width) > _TALLEST_NOTES
        width -= scrolls * self.verticalScrollBar().sizeHint().width()
        height = max(layout.totalHeightForWidth(width), 0)
        policy = Qt.ScrollBarPolicy
        self.setVerticalScrollBarPolicy(
            policy.ScrollBarAlwaysOn if scrolls else policy.ScrollBarAlwaysOff
        )
        self.widget().setFixedSize(width, height)
        self.setFixedHeight(min(height, _TALLEST_NOTES))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.fit()


class Typed(ValuedContainerWidget[Any]):
    """A value that is typed in full precision, with a slider for trying out the usual ones.

    ``value`` is an `Unreadable` for text that cannot be read.
    """

    def __init__(self, name: str, label: str, tooltip: str, parse: Callable[[str], Any]) -> None:
        self._parse, tooltip = parse, wrapped(tooltip)
        self._stops: Sequence[float] = ()
        self._exact: dict[str, Any] = {}  # the value that was set, by its rounded text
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
        if self._stops == (stops := list(stops)):
            return self
        self._stops = stops
        with self.slider.changed.blocked():
            self.slider.range = (0, len(self._stops) - 1)
        self.slider.visible = True
        self.text.native.setFixedWidth(_TEXT_WIDTH)
        self._place_slider()
        return self

    def get_value(self) -> Any:
        if (text := self.text.value) in self._exact:
            return self._exact[text]
        try:
            return self._parse(text.strip())
        except ValueError as error:
            return Unreadable(text, f"{self.label} must be {error}, got {text!r}")

    def set_value(self, value: Any) -> None:
        text = as_text(_rounded(value))
        self._exact = {} if text == as_text(value) else {text: value}
        self.text.value = text
        self.text.native.setCursorPosition(0)

    def _slid(self, index: int) -> None:
        self.set_value(self._stops[index])

    def _typed(self, text: str) -> None:
        if text not in self._exact:
            self._exact = {}
        self._place_slider()
        self.changed.emit(text)

    def _place_slider(self) -> None:
        value = self.get_value() or 0
        if self._stops and not isinstance(value, str | Unreadable):
            with self.slider.changed.blocked():
                self.slider.value = int(np.abs(np.subtract(self._stops, np.max(value))).argmin())


def _rounded(value: Any) -> Any:
    """To the digits that a box has room for."""
    if type(value) is tuple:
        return tuple(map(_rounded, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def as_text(value: Any) -> str:
    if isinstance(value, Unreadable):
        return value.text
    if isinstance(value, tuple):
        return " × ".join(map(as_text, value))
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


def numbers(text: str) -> tuple[float, ...]:
    return tuple(number(part) for part in re.split(r"[\s;x×]+|, ", text) if part)


def log_stops(low: float, high: float) -> list[float]:
    return sorted({float(f"{stop:.2g}") for stop in np.geomspace(low, high, 90)})


class _Choice(widgets.ComboBox):
    def reset_choices(self, *_: Any) -> None:
        """napari calls this whenever its layers change, which would undo `offer`."""


def choice(name: str, label: str, tooltip: str, choices: Any = ()) -> widgets.ComboBox:
    box = _Choice(name=name, label=label, tooltip=wrapped(tooltip))
    box.choices = choices
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    _ignore_stray_wheel(box.native)
    return box


def offer(box: widgets.ComboBox, choices: Sequence[tuple[str, Any]], value: Any) -> None:
    """Replace the choices in this order, and tell nobody."""
    with box.changed.blocked():
        if [box.native.itemText(i) for i in range(box.native.count())] != [
            c[0] for c in choices
        ] or (list(box.choices) != [c[1] for c in choices]):
            box.native.clear()
            box.choices = choices
        box.native.setCurrentIndex(next((i for i, c in enumerate(choices) if c[1] == value), -1))


def button(text: str, tooltip: str, action: Callable[[], object]) -> widgets.PushButton:
    made = widgets.PushButton(text=text, tooltip=wrapped(tooltip))
    made.native.clicked.connect(lambda *_: action())
    return made


def check_box(text: str, tooltip: str, action: Callable[[bool], object]) -> widgets.CheckBox:
    made = widgets.CheckBox(text=text, tooltip=wrapped(tooltip))
    made.changed.connect(lambda ticked: action(ticked))
    return made


def put(control: Any, value: Any) -> None:
    """Show a value, and tell nobody. Text that already means it stays as it was typed."""
    if (shown := control.value) != value and not (shown != shown and value != value):
        with control.changed.blocked():
            control.value = value


def wrapped(tooltip: str) -> str:
    return textwrap.fill(tooltip, _TOOLTIP_WIDTH)


def fold(
    text: str, tooltip: str, content: widgets.Widget, *, unfolded: bool = False
) -> widgets.PushButton:
    """A button that shows and hides the content."""

    def show(shown: bool) -> None:
        made.text, content.visible = ("▾" if shown else "▸") + made.text[1:], shown

    made = button(f"▸  {text}", tooltip, lambda: show(content.native.isHidden()))
    made.native.setStyleSheet(_AS_TEXT)
    show(unfolded)
    return made


def rename_fold(made: widgets.PushButton, text: str) -> None:
    made.text = f"{made.text[0]}  {as_button_text(text)}"


def as_button_text(text: str) -> str:
    """A long name must not widen the dock, and & must not mark a shortcut."""
    text = text if len(text) <= _LONGEST_FOLD else f"{text[: _LONGEST_FOLD - 1]}…"
    return text.replace("&", "&&")


def caption(text: str, tooltip: str) -> widgets.Label:
    return widgets.Label(value=text, tooltip=wrapped(tooltip))


def row(*parts: widgets.Widget, label: str = "") -> widgets.Container[Any]:
    made = widgets.Container(widgets=parts, layout="horizontal", labels=False, label=label)
    made.margins = (0, 0, 0, 0)
    return made


def share_evenly(parts: widgets.Container[Any]) -> None:
    """Give the parts of a row one width, so that rows line up."""
    for index, part in enumerate(parts):
        part.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        parts.native.layout().setStretch(index, 1)


def give_spare_room(part: QWidget, page: widgets.Container[Any], least: int) -> None:
    """Let a plot have the height that the rest of a page leaves, so that nothing has to scroll."""
    part.setMinimumHeight(least)
    part.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
    while part is not page.native:
        part.parent().layout().setStretchFactor(part, 1)
        part = part.parent()


def column(*parts: widgets.Widget) -> widgets.Container[Any]:
    made = widgets.Container(widgets=parts, labels=False)
    made.margins = (0, 0, 0, 0)
    made.native.layout().setSpacing(4)
    return made


def labelled(
    *parts: widgets.Widget, narrow: bool = False, width: int = _LABEL_WIDTH
) -> widgets.Container[Any]:
    """A column with labels, which line up with those of every other of their width."""
    made = widgets.Container(widgets=parts)
    made.margins = (0, 0, 0, 0)
    layout = made.native.layout()
    layout.setSpacing(4)
    for index in range(layout.count()):
        label = layout.itemAt(index).widget().layout().itemAt(0).widget()
        label.setFixedWidth(_TEXT_WIDTH if narrow else width)
    return made


def table(columns: Sequence[str], tooltip: str) -> QTableWidget:
    made = QTableWidget(0, len(columns))
    made.setHorizontalHeaderLabels(columns)
    made.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    made.setToolTip(wrapped(tooltip))
    made.setWordWrap(False)
    made.setStyleSheet("QTableWidget, QHeaderView { font-size: 11px }")
    made.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    made.verticalHeader().setDefaultSectionSize(20)
    return made


def plain_tooltip(text: str) -> str:
    """Qt would take a file's name in a tooltip for HTML."""
    return f"<p>{html.escape(text)}</p>"


class _WheelGuard(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


class KeyCatcher(QObject):
    """Takes one letter away from all controls of a widget, in which it would type or choose."""

    def __init__(self, widget: QWidget, letter: str, action: Callable[[], object]) -> None:
        super().__init__(widget)
        self._letter, self._action = letter, action
        for control in widget.findChildren(QWidget):
            if control.focusPolicy() != Qt.FocusPolicy.NoFocus and not control.isWindow():
                control.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.KeyPress and event.text().upper() == self._letter:
            self._action()
            return True
        return False


def _ignore_stray_wheel(control: QWidget) -> None:
    """Scrolling the dock must not change the settings that pass under the pointer."""
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    control.installEventFilter(_WheelGuard(control))
