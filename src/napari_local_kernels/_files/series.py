"""Choose among the images of one file."""

from collections.abc import Sequence
from typing import TypeVar

Item = TypeVar("Item")


def pick_series(found: Sequence[Item], series: int) -> Item:
    if not found:
        raise ValueError("it holds no image")
    if not 0 <= series < len(found):
        raise ValueError(f"series must be from 0 to {len(found) - 1}, got {series}")
    return found[series]
