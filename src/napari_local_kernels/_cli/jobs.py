"""Find the images to work on, name their outputs, and protect what exists."""

import os
from argparse import Namespace
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._files import formats
from .._files.atomic import check_replaceable, unfinished_in
from .._files.image_file import Axis, ImageFile
from .._files.reading import read_image
from .console import Console
from .record import fingerprint, read_record

COMPARED = ("local", "map", "difference")
PREVIEWED = ("input", *COMPARED)


@dataclass(frozen=True)
class Job:
    source: Path
    label: str
    image: ImageFile
    #: By role. The last is written last, so that it stands for all of them.
    outputs: dict[str, Path]


def find_sources(options: Namespace, console: Console) -> list[Path]:
    source: Path = Path(options.sample) if options.sample else options.input
    if not options.sample and not source.exists():
        raise FileNotFoundError(f"there is no file or folder {source}")
    _check_output(options)
    for left in unfinished_in(_output_folder(options)):
        console.say(f"{left} is unfinished; unless another run is writing there, delete it")
    if not is_folder_run(options):
        return [source]
    entries = sorted(entry for entry in source.iterdir() if not entry.name.startswith("."))
    sources = list(filter(formats.is_image, entries))
    if not sources:
        raise ValueError(f"{source} holds no TIFF, PNG or zarr image; subfolders are not searched")
    if others := [entry.name for entry in entries if not formats.is_image(entry)]:
        more = f" and {len(others) - 5} more" if len(others) > 5 else ""
        console.say(f"not images, so left out: {', '.join(others[:5])}{more}")
    _check_distinct(sources, options)
    return sources


def is_folder_run(options: Namespace) -> bool:
    return not options.sample and options.input.is_dir() and not formats.is_image(options.input)


def jobs_of(source: Path, options: Namespace) -> Iterator[Job]:
    """One for each series that is asked for."""
    if options.sample:
        first = _sample(options.sample)
    else:
        first = read_image(source, options.series if isinstance(options.series, int) else 0)
    if first.series_count > 1 and options.series is None:
        raise ValueError(
            f"it holds {first.series_count} images; choose one with --series, from 0 to "
            f"{first.series_count - 1}, or take --series all"
        )
    numbered = options.series == "all" and first.series_count > 1
    for series in range(first.series_count if numbered else 1):
        image = read_image(source, series) if series else first
        yield Job(
            source,
            f"{source.name}, series {series}" if numbered else source.name,
            image.with_axes(options.input_axes) if options.input_axes else image,
            _outputs(source, f"_series{series}" if numbered else "", options),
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


def check_free(job: Job, options: Namespace) -> None:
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
            raise FileExistsError(f"the output {path} {state}; --overwrite replaces it")
        lost = [*job.image.unread, *["its other series"] * (job.image.series_count > 1)]
        if is_input and lost:
            raise ValueError(f"replacing {path} would lose {', '.join(lost)}; write elsewhere")


def _nested(first: Path, second: Path) -> bool:
    return first.is_relative_to(second) or second.is_relative_to(first)


def _names_one_file(options: Namespace) -> bool:
    return bool(formats.suffix_of(options.output))


def _output_folder(options: Namespace) -> Path:
    output: Path = options.output
    return output.parent if _names_one_file(options) else output


def _check_output(options: Namespace) -> None:
    output: Path = options.output
    if not _names_one_file(options):
        needs_folder = options.command == "compare" or is_folder_run(options)
        if output.is_file() or (output.suffix and not output.exists() and not needs_folder):
            raise ValueError(
                f"{output} must be a folder"
                + ("" if needs_folder else f", or end in one of {', '.join(formats.SUFFIXES)}")
            )
    elif options.command == "compare" or is_folder_run(options):
        raise ValueError(
            f"this run writes several files, so OUT must be a folder, got {output}; --format "
            "chooses their format"
        )
    elif options.format and formats.suffix_of(output) != f".{options.format}":
        raise ValueError(f"--format {options.format} disagrees with the name {output.name}")


def _check_distinct(sources: list[Path], options: Namespace) -> None:
    taken: dict[str, Path] = {}
    for source in sources:
        for path in _outputs(source, "", options).values():
            # Many file systems ignore case.
            if (other := taken.setdefault(path.name.casefold(), source)) != source:
                raise ValueError(
                    f"{other.name} and {source.name} would both be written to {path}; rename one"
                )


def _outputs(source: Path, numbering: str, options: Namespace) -> dict[str, Path]:
    folder = _output_folder(options)
    named = options.output if _names_one_file(options) else source
    stem = formats.stem_of(named if named.name else named.resolve())
    ending = named.name[len(stem) :] or (".tif" if options.sample else ".zarr")
    if options.format and not _names_one_file(options):
        ending = f".{options.format}"
    stem += numbering
    if options.command == "denoise":
        return {"result": folder / f"{stem}{ending}"}
    # The results are floats unless a PNG is asked for, and the difference always is.
    of_floats = ".tif" if ending.lower() == ".png" else ending
    endings = dict.fromkeys(COMPARED, ending if options.format else of_floats)
    endings["difference"] = of_floats
    outputs = {role: folder / f"{stem}_{role}{endings[role]}" for role in COMPARED}
    if options.previews or options.sample:
        outputs |= {f"{role} preview": folder / f"{stem}_{role}_preview.png" for role in PREVIEWED}
    return outputs | {"report": folder / f"{stem}_comparison.json"}


def _sample(name: str) -> ImageFile:
    from .._samples import load

    sample = load(name)
    dimensions = map(Axis.stated, sample.axes, sample.spacing, sample.units)
    return ImageFile(sample.data, tuple(dimensions), "tiff")
