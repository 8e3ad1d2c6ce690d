"""Refuse an output that would destroy something, before any work is done for it."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from .._files import formats
from .._files.reading import files_of
from .._files.writing import lost_by_replacing
from .._staging import check_replaceable
from .finding import Source
from .jobs import Job
from .options import Options
from .paths import identity, lies_in


class Guard:
    def __init__(self, sources: Sequence[Source], options: Options) -> None:
        self._sources, self._options = sources, options
        self._claimed: dict[str, str] = {}

    def check_job(self, job: Job) -> None:
        for role, path in job.outputs.items():
            self.check_path(path, job)
            dtype = job.dtype_of(role, self._options.dtype)
            if lost := lost_by_replacing(job.image, path, dtype):
                raise ValueError(f"replacing {path} would lose {', '.join(lost)}; write elsewhere")

    def check_path(self, path: Path, job: Job) -> None:
        """All but whether the result carries over what the job's own input holds."""
        check_replaceable(path)
        # Many file systems ignore case.
        if (other := self._claimed.setdefault(str(path).casefold(), job.label)) != job.label:
            raise ValueError(f"{other} is also written to {path}; rename one of the two")
        inputs = () if self._options.sample else (job.source.path, *job.image.files)
        folders = [file for file in inputs if file.is_dir()]
        if any(lies_in(path, folder) for folder in folders) or (
            path.is_dir() and any(lies_in(file, path) for file in inputs)
        ):
            raise ValueError(f"the output {path} and the input must not lie inside each other")
        if not os.path.lexists(path):
            return
        is_input = identity(path) in map(identity, inputs)
        if not self._options.overwrite:
            state = "is the input" if is_input else "exists"
            if self._options.skip_finished:
                state += ", and came from other options or pixels, or the source has changed"
            raise FileExistsError(f"the output {path} {state}; `overwrite` replaces it")
        if not is_input and formats.is_image(path):
            self._check_is_no_other_input(path)

    def _check_is_no_other_input(self, path: Path) -> None:
        if len(members := files_of(path)) > 1:
            raise ValueError(
                f"{path} is one of {len(members)} files that belong together, and is never "
                "replaced; write elsewhere"
            )
        if identity(path) in self._inputs:
            raise ValueError(f"the output {path} is another input of this run; write elsewhere")

    @cached_property
    def _inputs(self) -> set[tuple[int, int] | Path]:
        return {identity(source.path) for source in self._sources}
