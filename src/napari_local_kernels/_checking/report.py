"""What a check has found in one image, in the form that every front end gets."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from .._docstrings import documented
from .._engine.threads import ThreadPool
from .._settings.settings import Settings
from .._staging import save_text
from .findings import Findings
from .maps import removed_signal_map, uncertainty_map
from .methods_text import methods_text
from .planting import PlantedSpots
from .subject import Subject
from .verdicts import verdicts


class Evidence(NamedTuple):
    subject: Subject
    findings: Findings
    title: str = "an array"
    names: Sequence[str] = ()  #: of the channels, as far as they are known
    warnings: Sequence[str] = ()
    noise_was_given: bool = False

    @property
    def channel_names(self) -> list[str]:
        count = len(self.subject.noises)
        names = self.names if len(self.names) == count else [""] * count
        return [name or f"channel {index}" for index, name in enumerate(names)]

    @property
    def verdicts(self) -> list[str]:
        names = self.channel_names
        return [
            f"{name}: {sentence}" if len(names) > 1 else sentence
            for number, name in enumerate(names)
            for sentence in verdicts(self.subject, self.findings, number)
        ]

    @property
    def methods(self) -> str:
        return methods_text(self.subject, self.channel_names, noise_was_given=self.noise_was_given)


def as_html(images: Sequence[Evidence]) -> str:
    from . import page

    sections = [
        page.as_section(
            one.subject, one.findings,
            page.Wording(one.title, one.channel_names, one.warnings, one.methods),
        )
        for one in images
    ]  # fmt: skip
    return page.as_page(", ".join(one.title for one in images), sections)


@documented("Ramani")
@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What denoising does to one image, as `check` returns it. Print it to get a verdict.

    The two maps are computed when you first ask for them. The maps of a lazy image are lazy too.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import check
    >>> report = check(np.random.default_rng(0).normal(100, 10, (96, 96)), fast=True)
    >>> report.uncertainty.shape, report.settings.method
    ((96, 96), 'adaptive')
    """

    _image: Any
    _evidence: Evidence
    _threads: int | None

    @cached_property
    def uncertainty(self) -> Any:
        """The standard deviation of each pixel of the result over repeated exposures.

        This is not the result's error, because it leaves out whatever the filter loses in every
        exposure. Computing it takes nine runs of the filter.
        """
        with ThreadPool(self._threads) as pool:
            return uncertainty_map(self._image, self._evidence.subject, pool)

    @cached_property
    def removed_signal(self) -> Any:
        """Image − result, in standard deviations of the noise.

        Beyond ±5, more than noise was removed. The difference is smoothed at several scales, and
        each pixel shows the scale at which it stands out most. For a deconvolution, the result is
        first blurred again with the PSF.
        """
        with ThreadPool(self._threads) as pool:
            return removed_signal_map(self._image, self._evidence.subject, pool)

    @property
    def spots(self) -> tuple[PlantedSpots, ...]:
        """How much of their height planted spots keep. For a deconvolution, this is empty.

        There is a named tuple for each kind of spot, with these fields:

        - ``channel``: the index of the channel in which they were planted;
        - ``width``: their standard deviation, in pixels;
        - ``height``: their height, in standard deviations of the noise;
        - ``brief``: whether they last for only one frame of a movie;
        - ``kept``: the share of their height that is in the result;
        - ``error``: the standard error of ``kept``;
        - ``planted``: how many there were.
        """
        return self._evidence.findings.spots

    @property
    def methods(self) -> str:
        """A methods paragraph for a paper, followed by its references."""
        return self._evidence.methods

    @property
    def settings(self) -> Settings:
        """The settings that were checked."""
        return self._evidence.subject.plan.settings

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one HTML file, which loads nothing from outside."""
        save_text(Path(path), as_html([self._evidence]))

    def __repr__(self) -> str:
        return "\n".join(self._evidence.verdicts)
