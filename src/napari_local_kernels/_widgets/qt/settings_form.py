"""A control for each setting, made from its description."""

from collections.abc import Callable
from typing import Any

from magicgui import widgets

from ..._methods.registry import METHODS
from ..._model import curves
from ..._resolving.choices import frames_of
from ..._settings.fields import FIELDS, Field
from ..layers.axes import axis_letters
from ..state.fields import FORM_FIELDS, STORED_CURVE, STRENGTH, SWITCHED
from ..state.reports import WORKS_ON
from ..state.session import Session
from . import controls

_CHANGED = "changed"
_FRAMES = FIELDS["time_axis"]
_IS_A_MOVIE = "It is a movie: use neighbouring frames"
_RARELY_WANTED = "fast"
_EXPERIMENTS = (
    "The paper's experiments, Auto, and well-known denoisers. γ follows this image's noise, in the "
    "paper's ratio for its experiments. Choosing one discards the values that you typed."
)
_PAIRS_OR_BLOCKS = (
    "What the loss and the kernel are applied to: the difference of each pair of neighbours, or "
    "each cosine coefficient of each block. The filter and the solver both run in either case."
)
_ORDER_WIDTH, _COMPARING_LABEL_WIDTH = 100, 104
_PARSERS = {"number": controls.number, "integer": controls.whole_number, "sides": controls.sides}


class SettingsForm:
    """It has parts that the widget places: `strength`, `options`, `folded` and `in_sight`.

    Only a comparison has the last. There, the curve and its settings are the subject.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._settings = session, session.settings
        self.fields: dict[str, Any] = {name: control_for(one) for name, one in FORM_FIELDS.items()}
        self.preset = controls.choice(
            "preset", "Preset",
            "Auto measures the layer's noise and chooses everything. The others are well-known "
            "denoisers, set for that noise. Choosing one discards the values that you typed.",
        )  # fmt: skip
        self.same_box = controls.check_box(
            "Same settings for every image",
            "Treat every other layer exactly as the selected ones, channel by channel, and do not "
            "adapt to its noise. Use it to compare control and treated samples.",
            self._settings.keep_the_same,
        )
        self.strength = controls.labelled(self.fields[STRENGTH], narrow=True)
        self.time_box = controls.check_box(_FRAMES.label, _FRAMES.help, self._settings.use_frames)
        self._up_front = [name for name in self._settings.options if name != _RARELY_WANTED]
        switches = controls.row(*(self.fields[name] for name in self._up_front))
        controls.share_evenly(switches)
        self.options = controls.column(*([switches] if switches else []), self.time_box)
        more = self._group(lambda field: not _is_prominent(field))
        self.more_button = controls.fold(
            "More settings", "Patches, the filter's form and the solver's limits.", more
        )
        self.in_sight = controls.column()
        if self._settings.both_views:
            self.content = controls.column(self._lay_out_for_comparing(), self.same_box)
            title = "Other settings"
            tooltip = "Pairs or blocks, further settings, the axes, and settings files."
        else:
            self.content = controls.column(self._group(_is_prominent, self.preset), self.same_box)
            title = "Settings"
            tooltip = "The preset, the method, the kernel or loss, γ and the window."
        self.content.extend([self.more_button, more])
        self.fold_button = controls.fold(title, tooltip, self.content)
        self.folded = controls.column(self.fold_button, self.content)

        self.preset.changed.connect(self._choose_preset)
        for name, control in self.fields.items():
            control.changed.connect(lambda _, name=name: self._edited(name))
        self._settings.changed.connect(self._draw)

    def _lay_out_for_comparing(self) -> widgets.Container[Any]:
        """Fill `in_sight`, and return what is left for the fold."""
        curve, order, method = (self.fields[name] for name in ("curve", "order", "method"))
        self.preset.label, self.preset.tooltip = "Start from", controls.wrapped(_EXPERIMENTS)
        method.label, method.tooltip = "Both work on", controls.wrapped(_PAIRS_OR_BLOCKS)
        order.native.setFixedWidth(_ORDER_WIDTH)
        placed = curve.name, order.name, method.name
        others = self._group(
            lambda field: _is_prominent(field) and field.name not in placed,
            width=_COMPARING_LABEL_WIDTH,
        )
        self.in_sight.extend([
            controls.labelled(self.preset, width=_COMPARING_LABEL_WIDTH),
            controls.row(curve, controls.caption(order.label, order.tooltip), order), others,
        ])  # fmt: skip
        return controls.labelled(method)

    def _group(
        self, belongs: Callable[[Field], bool], *first: Any, **look: Any
    ) -> widgets.Container[Any]:
        names = [name for name, field in FORM_FIELDS.items() if belongs(field)]
        parts = [self.fields[name] for name in names if name not in (STRENGTH, *self._up_front)]
        boxes = [part for part in parts if isinstance(part, widgets.CheckBox)]
        others = [part for part in parts if not isinstance(part, widgets.CheckBox)]
        return controls.column(controls.labelled(*first, *others, **look), *boxes)

    def _choose_preset(self, name: str) -> None:
        if name != _CHANGED:
            self._settings.start_from(name)

    def _edited(self, name: str) -> None:
        self._settings.set(name, self.fields[name].value)

    def _draw(self) -> None:
        layer, settings = self._session.selection.first, self._settings
        choice, values = settings.choice(layer), settings.values(layer)
        starts = [(name, name) for name in settings.starts]
        changed = settings.is_changed(layer)
        if changed or choice.stored:
            starts.append(("Changed" if changed else "Stored", _CHANGED))
        controls.offer(self.preset, starts, _CHANGED if changed or choice.stored else choice.start)
        if not settings.both_views:  # there, the start is in sight
            title = f"Settings: {choice.start}{', changed' if changed else ''}"
            controls.rename_fold(self.fold_button, title)
        controls.put(self.same_box, settings.same_for_all)
        base = settings.base(layer)
        units = ((STRENGTH, 4, settings.sigma_per_strength(base)), ("gamma", 10, 1))
        for name, reach, unit in units:
            usual = getattr(base, name, 0) / unit or 1
            self.fields[name].offer(controls.log_stops(usual / reach, usual * reach))
        self._draw_time_box(values.get("method"))
        applicable = settings.applicable(layer)
        for name, control in self.fields.items():
            if FORM_FIELDS[name].kind == "choice":
                controls.offer(control, self._choices(name, values), values.get(name))
            elif isinstance(control, widgets.CheckBox):
                controls.put(control, bool(values.get(name)))
            else:
                controls.put(control, values.get(name))
            if control.native.isHidden() == (name in applicable):
                control.visible = name in applicable

    def _draw_time_box(self, method: str | None) -> None:
        layer = self._session.selection.first
        if layer is None or (axis := frames_of(layout := self._settings.layout(layer))) is None:
            self.time_box.visible = False
            return
        is_ticked, is_labelled = layout.time_axis is not None, axis_letters(layer)[axis] == "T"
        offered = any(map(_FRAMES.applies_to, [method] if method else self._settings.methods))
        # With any method, it decides whether slices are filtered together or are frames.
        self.time_box.visible = offered or (is_ticked and not is_labelled)
        self.time_box.text = _FRAMES.label if is_labelled else _IS_A_MOVIE
        controls.put(self.time_box, is_ticked)

    def _choices(self, name: str, values: dict[str, Any]) -> list[tuple[str, Any]]:
        choices = [(label, value) for value, label in FORM_FIELDS[name].choices.items()]
        base = self._settings.base(self._session.selection.first)
        if name == "curve" and base and values["curve"] == STORED_CURVE:
            label = repr(curves.with_gamma(base.curve, 1)).replace("gamma=1.0", "γ")
            choices.append((f"Stored: {label}", STORED_CURVE))
        if name == "method":
            choices = [one for one in choices if one[1] in self._settings.methods]
        if name == "method" and self._settings.both_views:
            choices = [(WORKS_ON["block" in METHODS[one].uses], one) for _, one in choices]
        return choices


def _is_prominent(field: Field) -> bool:
    return (field.group == "everyday" and field.kind != "flag") or field.name == _RARELY_WANTED


def control_for(field: Field) -> Any:
    if field.kind == "choice":
        return controls.choice(field.name, field.label, field.help)
    if field.kind == "flag" or field.name in SWITCHED:
        return widgets.CheckBox(
            name=field.name, text=field.label, tooltip=controls.wrapped(field.help)
        )
    no_unit = " Without units." if field.kind == "number" else ""
    unit = f" In {field.unit}." if field.unit else no_unit
    words = {str(word): word for word in field.choices} | ({"": None} if field.optional else {})
    typed = controls.Typed(
        field.name, field.label, field.help + unit, _or(_PARSERS[field.kind], words)
    )
    if field.optional:
        typed.text.native.setPlaceholderText("none")
    if field.usual:
        low, high = field.usual
        step = 2 if field.kind == "sides" else 1
        whole = range(int(low), int(high) + 1, step)
        typed.offer(controls.log_stops(low, high) if field.kind == "number" else whole)
    return typed


def _or(parse: Callable[[str], Any], words: dict[str, Any]) -> Callable[[str], Any]:
    def either(text: str) -> Any:
        try:
            return words[text.lower()] if text.lower() in words else parse(text)
        except ValueError as error:
            raise ValueError(", or ".join([str(error), *(w or "empty" for w in words)])) from None

    return either
