"""Read axes from names such as ``cell_z03_ch01``, as microscopes give them to exported planes."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .formats import natural_key

_LETTERS = {
    **dict.fromkeys(("t", "tp", "time", "frame"), "T"),
    **dict.fromkeys(("c", "ch", "channel", "w"), "C"),
    **dict.fromkeys(("z", "slice", "plane"), "Z"),
    **dict.fromkeys(("s", "p", "pos", "position", "m", "xy", "tile"), "Q"),
}


class NamedAxis(NamedTuple):
    letter: str | None  #: None if the names do not say
    values: Sequence[str]  #: one for each name
    is_text: bool = False

    @property
    def steps(self) -> list[str]:
        return sorted(set(self.values), key=natural_key)


def axes_in_names(stems: Sequence[str]) -> list[NamedAxis]:
    """Two or more parts that vary independently, or else none: the names are then just a row."""
    rows = [re.split(r"[_\s-]+", stem) for stem in stems]
    if len(set(map(len, rows))) > 1:
        return []
    axes: list[NamedAxis] = []
    for part in (part for words in zip(*rows, strict=True) for part in _parts(words)):
        if len(part.steps) > 1 and not any(_go_together(part, axis) for axis in axes):
            axes.append(part)
    # Dates, and running numbers beside a label, vary too.
    if len(axes) < 2 or sum(axis.letter is None for axis in axes) > 1:
        return []
    if len(set(zip(*(axis.values for axis in axes), strict=True))) < len(stems):
        return []
    if math.prod(len(axis.steps) for axis in axes) == len(stems):
        return axes
    axes = [axis for axis in axes if len(axis.steps) < len(stems)]
    if len(axes) > 1 and math.prod(len(axis.steps) for axis in axes) == len(stems):
        return axes
    if any(axis.letter and not axis.is_text for axis in axes):
        raise ValueError(
            "its files are numbered along several axes, and some planes are missing; "
            "`stack` Q takes them as they come"
        )
    return []


def _parts(words: Sequence[str]) -> Iterator[NamedAxis]:
    """The numbers in one word of each name. Words that differ in their letters name channels."""
    pieces = [re.split(r"(\d+)", word) for word in words]
    if len({tuple(one[::2]) for one in pieces}) > 1:
        yield NamedAxis("C", words, is_text=True)
        return
    for at in range(1, len(pieces[0]), 2):
        yield NamedAxis(_LETTERS.get(pieces[0][at - 1].lower()), [one[at] for one in pieces])


def _go_together(one: NamedAxis, other: NamedAxis) -> bool:
    return (
        len(set(zip(one.values, other.values, strict=True))) == len(one.steps) == len(other.steps)
    )
