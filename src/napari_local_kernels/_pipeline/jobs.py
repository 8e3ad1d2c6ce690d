"""Find the images to work on, name their outputs, and protect what exists."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from .._files import formats
from .._files.image_file import Axis, ImageFile
from .._files.reading import read_image
from .._staging import check_replaceable, unfinished_in
from .options import Options
from .record import fingerprint, read_record
from .reporting import Reporter


class OutputName(NamedTuple):
    """What the names of one image's outputs are made of."""

    folder: Path
    stem: str
    ending: str
    ending_was_asked_for: bool

    def path(self, addition: str = "", ending: str | None = None) -> Path:
        return self.folder / f"{self.stem}{addition}{ending or self.ending}"


class Naming(Protocol):
    """A verb, as far as its outputs go."""

    @property
    def name(self) -> str: ...

    @property
    def has_one_output(self) -> bool:
        """For each image. Otherwise the target is always a folder."""

    def outputs(self, name: OutputName) -> dict[str, Path]:
        """By role. The last is written last, so that it stands for all of them."""


@dataclass(frozen=True)
class Job:
    source: Path
    label: str
    image: ImageFile
    outputs: dict[str, Path]
    position: tuple[int, int]  #: which of how many images of the source


def find_sources(verb: Naming, options: Options, reporter: Reporter) -> list[Path]:
    source = options.source
    if not options.sample and not source.exists():
        raise FileNotFoundError(f"there is no file or folder {source}")
    _check_output(verb, options)
    for left in unfinished_in(_output_folder(options)):
        reporter.say(f"{left} is unfinished; unless another run is writing there, delete it")
    if not is_folder_run(options):
        return [source]
    entries = sorted(entry for entry in source.iterdir() if not entry.name.startswith("."))
    sources = list(filter(formats.is_image, entries))
    if not sources:
        raise ValueError(f"{source} holds no TIFF, PNG or zarr image; subfolders are not searched")
    if others := [entry.name for entry in entries if not formats.is_image(entry)]:
        more = f" and {len(others) - 5} more" if len(others) > 5 else ""
        reporter.say(f"not images, so left out: {', '.join(others[:5])}{more}")
    _check_distinct(sources, verb, options)
    return sources


def is_folder_run(options: Options) -> bool:
    return not options.sample and options.source.is_dir() and not formats.is_image(options.source)


def jobs_of(source: Path, verb: Naming, options: Options) -> Iterator[Job]:
    """One for each series that is asked for."""
    if options.sample:
        first = _sample(str(source))
    else:
        first = read_image(source, options.series if isinstance(options.series, int) else 0)
    if first.series_count > 1 and options.series is None:
        raise ValueError(
            f"it holds {first.series_count} images; choose one with `series`, from 0 to "
            f"{first.series_count - 1}, or take `series` all"
        )
    numbered = options.series == "all" and first.series_count > 1
    count = first.series_count if numbered else 1
    for series in range(count):
        image = read_image(source, series) if series else first
        yield Job(
            source,
            f"{source.name}, series {series}" if numbered else source.name,
            image.with_axes(options.input_axes) if options.input_axes else image,
            verb.outputs(_output_name(source, f"_series{series}" if numbered else "", options)),
            (series, count),
        )


def is_finished(job: Job, request: Mapping[str, Any]) -> bool:
    *_, last = job.outputs.values()
    try:
        record = read_record(last) if all(map(Path.exists, job.outputs.values())) else None
    except (ValueError, OSError):
        return False
    if record is None or record.get("request") != request:
        return False
    has_replaced_source = job.source.exists() and last.samefile(job.source)
    return has_replaced_source or record.get("fingerprint") == fingerprint(job.image)


def check_free(job: Job, options: Options) -> None:
    source = job.source.resolve()
    for path in job.outputs.values():
        check_replaceable(path)
        if not options.sample and source != path.resolve() and _nested(source, path.resolve()):
            raise ValueError(f"the output {path} and the input must not lie inside each other")
        if not os.path.lexists(path):
            continue
        is_input = not options.sample and path.exists() and path.samefile(source)
        if not options.overwrite:
            state = "is the input" if is_input else "exists"
            state += ", and came from other options or pixels" if options.skip_finished else ""
            raise FileExistsError(f"the output {path} {state}; `overwrite` replaces it")
        lost = [*job.image.unread, *["its other series"] * (job.image.series_count > 1)]
        if is_input and lost:
            raise ValueError(f"replacing {path} would lose {', '.join(lost)}; write elsewhere")


def _nested(first: Path, second: Path) -> bool:
    return first.is_relative_to(second) or second.is_relative_to(first)


def _names_one_file(options: Options) -> bool:
    return bool(formats.suffix_of(options.target))


def _output_folder(options: Options) -> Path:
    output = options.target
    return output.parent if _names_one_file(options) else output


def _check_output(verb: Naming, options: Options) -> None:
    output = options.target
    if not _names_one_file(options):
        needs_folder = not verb.has_one_output or is_folder_run(options)
        if output.is_file() or (output.suffix and not output.exists() and not needs_folder):
            raise ValueError(
                f"{output} must be a folder"
                + (
                    ""
                    if needs_folder
                    else f", or end in one of {', '.join(formats.WRITABLE_SUFFIXES)}"
                )
            )
    elif not verb.has_one_output or is_folder_run(options):
        raise ValueError(
            f"this run writes several files, so the output must be a folder, got {output}; "
            "`format` chooses their format"
        )
    elif options.format and formats.suffix_of(output) != f".{options.format}":
        raise ValueError(f"`format` {options.format} disagrees with the name {output.name}")


def _check_distinct(sources: list[Path], verb: Naming, options: Options) -> None:
    taken: dict[str, Path] = {}
    for source in sources:
        for path in verb.outputs(_output_name(source, "", options)).values():
            # Many file systems ignore case.
            if (other := taken.setdefault(path.name.casefold(), source)) != source:
                raise ValueError(
                    f"{other.name} and {source.name} would both be written to {path}; rename one"
                )


def _output_name(source: Path, numbering: str, options: Options) -> OutputName:
    folder = _output_folder(options)
    named = options.target if _names_one_file(options) else source
    stem = formats.stem_of(named if named.name else named.resolve())
    ending = named.name[len(stem) :] or (".tif" if options.sample else ".zarr")
    if options.format and not _names_one_file(options):
        ending = f".{options.format}"
    return OutputName(folder, stem + numbering, ending, bool(options.format))


def _sample(name: str) -> ImageFile:
    from .._samples import load

    sample = load(name)
    dimensions = map(Axis.stated, sample.axes, sample.spacing, sample.units)
    return ImageFile(sample.data, tuple(dimensions), "tiff")
