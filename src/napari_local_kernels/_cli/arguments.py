"""The command's options. Those that are not given are None, and so override nothing."""

import argparse
import dataclasses
import math
import re
import sys
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._files.formats import OUTPUT_FORMATS
from .._methods.registry import METHODS
from .._pipeline.command_line import PROGRAM, flag
from .._pipeline.options import DEFAULT_BLOCK_SIZE, DTYPES, STACK_AXES
from .._resolving.names import as_typed, curve_names, curve_parameters, find_name
from .._settings.fields import FIELDS, Field
from .._settings.presets import PRESETS
from .._version import __version__

DEFAULT_SAMPLE = "micrograph"
_DENOISERS = [name for name, method in METHODS.items() if "psf" not in method.uses]
_IN_LATIN_LETTERS = str.maketrans(
    {"σ": "sigma", "α": "alpha", "γ": "gamma", "ρ": "rho", "′": "'", "″": "''"}
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see {self.prog} --help)\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    arguments = parser.parse_args(_with_negatives_attached(sys.argv[1:] if argv is None else argv))
    if arguments.command is None:
        parser.print_help(sys.stderr)
        parser.exit(2)
    return arguments


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description="Denoise, check and deconvolve microscope images.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    source: dict[str, Any] = {
        "type": Path, "metavar": "IN", "help": "an image, or a folder of images",
    }  # fmt: skip

    denoise = commands.add_parser(
        "denoise", help="denoise a file or a folder", usage="%(prog)s IN -o OUT [options]",
        description="Denoise a file or a folder. Auto chooses the settings for each image, "
        "unless you give a preset, saved settings or a method.",
    )  # fmt: skip
    denoise.add_argument("input", **source)
    _add_output(denoise, "the file to write, or a folder for the results")
    _add_work_options(denoise, is_comparison=False)
    _add_report(_add_files(denoise))

    check = commands.add_parser(
        "check", help="report what denoising would do to a file or a folder",
        usage="%(prog)s IN [-o OUT] [options]",
        description="Find out what denoise, with the same options, would do to each image: how "
        "much of their height faint spots keep, where more than noise is removed, and how "
        "uncertain the result is. To check a deconvolution, give its result to --settings.",
    )  # fmt: skip
    check.add_argument("input", **source)
    _add_output(check, "an HTML file, or a folder for them (default: the current one)", Path())
    _add_work_options(check, is_comparison=False)
    _add_files(check, writes_images=False)

    compare = commands.add_parser(
        "compare", help="compare the local filter with the MAP solver",
        usage="%(prog)s (IN | --sample [NAME]) -o OUT [options]",
        description="Write the local result, the MAP result and their difference, and report how "
        "well they agree. The default is the Huber loss, with gamma from the noise level.",
    )  # fmt: skip
    either = compare.add_mutually_exclusive_group(required=True)
    either.add_argument("input", nargs="?", **source)
    either.add_argument(
        "--sample", nargs="?", const=DEFAULT_SAMPLE, metavar="NAME",
        help=f"use a bundled image (default: {DEFAULT_SAMPLE}), and write previews",
    )  # fmt: skip
    compare.add_argument("--previews", action="store_true", help="also write 8-bit PNG views")
    compare.add_argument(
        "--peak", type=_above_zero(float),
        help="the peak value of the PSNR (default: the image's range)",
    )  # fmt: skip
    _add_output(compare, "the folder for the images and the figures")
    _add_work_options(compare, is_comparison=True)
    _add_files(compare)

    deconvolve = commands.add_parser(
        "deconvolve", help="undo the microscope's blur in a file or a folder",
        usage="%(prog)s IN -o OUT [--psf FILE | --beads FILE | --gaussian SIGMA] [options]",
        description="Deconvolve a file or a folder. Settings that are not given are chosen from "
        "each image.",
    )  # fmt: skip
    deconvolve.add_argument("input", **source)
    _add_deconvolution_options(deconvolve)

    info = commands.add_parser("info", help="show a file's images, axes, voxel size and noise")
    info.add_argument("file", type=Path, metavar="FILE", help="an image, or a folder with --stack")
    _add_reading(info)
    _add_camera(info)

    gui = commands.add_parser("gui", help="open napari with the widgets")
    gui.add_argument("file", nargs="?", type=Path, metavar="FILE", help="an image to open")

    reproduce = commands.add_parser("reproduce", help="reproduce the paper's figures and table")
    reproduce.add_argument("output", type=Path, metavar="OUT", help="the folder to write to")
    reproduce.add_argument(
        "--size", type=int, metavar="PIXELS",
        help="use only a square of the photograph with this side, for a quick run",
    )  # fmt: skip
    return parser


def _add_output(parser: argparse.ArgumentParser, text: str, default: Path | None = None) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=not default, default=default, metavar="OUT", help=text
    )


def _add_report(add: Any) -> None:
    add(
        "--report", nargs="?", type=Path, const=True, default=False, metavar="FILE",
        help="also write the report of check, as HTML (default: beside each result)",
    )  # fmt: skip


def _add_work_options(parser: argparse.ArgumentParser, *, is_comparison: bool) -> None:
    _add_starting_points(parser)
    _add_settings(parser, _DENOISERS, left_out=("fast", "keep_spots") if is_comparison else ())
    add = _add_axes(parser)
    if not is_comparison:
        add(
            "--across-time", action=argparse.BooleanOptionalAction,
            help="let Auto also use the neighbouring frames of a movie",
        )  # fmt: skip
        add("--time-axis", type=_axis, metavar="AXIS", help="use this axis as time, such as Z")
        _add_camera(parser)


def _add_deconvolution_options(parser: argparse.ArgumentParser) -> None:
    _add_output(parser, "the file to write, or a folder for the results")
    add = parser.add_argument_group(
        "the point spread function (PSF)",
        "By default it is computed from the optics that the file states. Each option for the "
        "optics takes one value, or one for each channel.",
    ).add_argument
    add("--psf", type=Path, metavar="FILE", help="an image of the PSF, or settings that hold one")
    add("--beads", type=Path, metavar="FILE", help="an image of beads, which are averaged")
    add(
        "--bead-diameter", type=float, metavar="MICROMETRES",
        help="remove the beads' own size from the PSF",
    )  # fmt: skip
    add(
        "--prepare-psf", action=argparse.BooleanOptionalAction,
        help="remove a raw PSF's background and noise, and centre its peak (default: on)",
    )  # fmt: skip
    add(
        "--gaussian", type=_steps, metavar="SIGMA[,...]",
        help="a Gaussian's standard deviation in pixels, or one for each filtered axis",
    )  # fmt: skip
    add(
        "--microscope", type=lambda text: tuple(text.split(",")), metavar="KIND",
        help="widefield, confocal or two-photon",
    )  # fmt: skip
    facts: dict[str, Any] = {"type": _steps, "metavar": "X[,X...]"}
    add("--numerical-aperture", "--na", help="the objective's numerical aperture", **facts)
    add("--refractive-index", help="the immersion's index: oil 1.518, water 1.333, air 1", **facts)
    add("--excitation-nm", help="the laser's wavelength", **facts)
    add("--emission-nm", help="the wavelength of the fluorescence", **facts)
    add("--pinhole", help="the diameter in Airy units (default: the file's, or 1)", **facts)
    add("--sample-index", help="the sample's refractive index (default: the immersion's)", **facts)
    add("--depth", help="the specimen's distance from the coverslip, in micrometres", **facts)
    _add_starting_points(parser, has_presets=False)
    _add_settings(parser, METHODS.keys() - _DENOISERS, left_out=("method", "find_outliers"))(
        "--method", choices=("map", "local"),
        help="map finds the global optimum (default); local repeats the local filter instead",
    )  # fmt: skip
    _add_axes(parser)
    _add_camera(parser)
    _add_report(_add_files(parser))


def _add_starting_points(parser: argparse.ArgumentParser, *, has_presets: bool = True) -> None:
    group = parser.add_argument_group(
        "the starting point for the settings, which other options can change"
    )
    start = group.add_mutually_exclusive_group()
    start.add_argument(
        "--settings", type=Path, metavar="FILE", help="saved settings, or an earlier result"
    )
    if has_presets:
        start.add_argument("--preset", **_named(PRESETS))
    curve = group.add_mutually_exclusive_group()
    for family in ("kernel", "loss"):
        curve.add_argument(flag(family), **_named(curve_names(family)))


def _add_settings(
    parser: argparse.ArgumentParser, methods: Collection[str], *, left_out: Collection[str]
) -> Any:
    add = parser.add_argument_group("settings").add_argument
    add("--gamma", type=float, help="the edge height in intensity units (default: from the noise)")
    for name, owners in curve_parameters().items():
        add(flag(name), type=float, help=f"the parameter {name} of {' and '.join(owners)}")
    for field in FIELDS.values():
        applies = any(map(field.applies_to, methods)) and field.name not in left_out
        if field.name == "method":
            field = dataclasses.replace(field, choices=dict.fromkeys(methods, ""))
        if applies and field.group in ("everyday", "further"):
            add(flag(field.name), help=_help_of(field), **_reading_of(field))
    add(
        "--strength", type=_above_zero(float), metavar="FACTOR",
        help="multiplies the sigma of Auto, a preset or saved settings; 0.7 is gentler",
    )  # fmt: skip
    return add


def _help_of(field: Field) -> str:
    unit = f" In {field.unit}." if field.unit else ""
    # A legacy code page has no Greek, and argparse reads a percent sign as a placeholder.
    return f"{field.help}{unit}".replace("%", "%%").translate(_IN_LATIN_LETTERS)


def _reading_of(field: Field) -> dict[str, Any]:
    """How argparse reads the field. `Settings` checks its range."""
    match field.kind:
        case "choice":
            return {"type": type(next(iter(field.choices))), "choices": list(field.choices)}
        case "flag":
            return {"action": argparse.BooleanOptionalAction}
        case "integer":
            return {"type": int, "metavar": "N"}
        case "sides":
            return {"type": _sides, "metavar": "N[,N...]"}
    wanted = _expecting(" or ".join(["a number", *field.choices]))
    return {"type": wanted(lambda text: text if text in field.choices else float(text))}


def _add_axes(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("axes; by default they come from the file").add_argument
    add("--axes", type=_axes, help="the axes to filter, as letters (YX, ZYX) or numbers (-2,-1)")
    add(
        "--channel-axis", type=_channel_axis, metavar="AXIS",
        help="give the channels on this axis the same weights: a letter, a number or none",
    )  # fmt: skip
    add("--spacing", type=_steps, metavar="STEP,STEP...", help="the filtered axes' voxel size")
    add("--rgba", action=argparse.BooleanOptionalAction, help="the last channel is opacity")
    return add


def _add_camera(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the camera; what you leave out is measured, and each option overrides those above it"
    ).add_argument
    add("--camera", metavar="NAME", help="a profile that was saved in the widgets")
    add(
        "--dark-frames", type=Path, metavar="FILE",
        help="frames without light, which give each pixel's offset and read noise",
    )  # fmt: skip
    either: dict[str, Any] = {"type": _number_or_map, "metavar": "X|FILE"}
    add("--gain", help="counts per photon: a number, or an image file with a map", **either)
    add("--offset", help="what a pixel reads in the dark, in counts", **either)
    add("--read-noise", help="the standard deviation in the dark, in counts", **either)


def _add_reading(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("reading").add_argument
    add(
        "--input-axes", type=str.upper, metavar="LETTERS",
        help="name all of the file's axes, with T, C, Z, Y, X, S (colour) and Q (other)",
    )  # fmt: skip
    add(
        "--series", type=_series, metavar="N|NAME|all",
        help="which image of a file with several: its number from 0, its name, or all",
    )  # fmt: skip
    add(
        "--stack", nargs="?", const="Z", type=str.upper, choices=STACK_AXES,
        help="take a folder's files as the planes of one image, along this axis (default: Z)",
    )  # fmt: skip
    return add


def _add_files(parser: argparse.ArgumentParser, *, writes_images: bool = True) -> Any:
    """Also the options of running, which come last."""
    _add_reading(parser)("--subfolders", action="store_true", help="also search the subfolders")
    add = parser.add_argument_group("writing").add_argument
    add("--save-settings", type=Path, metavar="FILE", help="write the settings used, as JSON")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    if writes_images:
        _add_image_outputs(add)
    _add_running(parser, in_chunks=writes_images)
    return add


def _add_image_outputs(add: Any) -> None:
    add(
        "--format", choices=OUTPUT_FORMATS, metavar="ENDING",
        help=f"the format of the results in a folder: {', '.join(OUTPUT_FORMATS)} (default: the "
        "input's, or ome.tif for a vendor's format)",
    )  # fmt: skip
    add("--compress", action="store_true", help="compress a TIFF, without loss")
    add(
        "--dtype", choices=DTYPES, metavar="TYPE",
        help=f"the data type of the results: {', '.join(DTYPES)}; integers are rounded and "
        "clipped (default: floats)",
    )  # fmt: skip
    add(
        "--skip-finished",
        action="store_true",
        help="skip images whose result was already made with the same source and options",
    )


def _add_running(parser: argparse.ArgumentParser, *, in_chunks: bool) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=_above_zero(int), metavar="N", help="how many (default: one per core)")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    if not in_chunks:
        return
    add("--scheduler", metavar="ADDRESS", help="run on a dask cluster that sees the same files")
    add(
        "--block-size", type=_above_zero(float), default=DEFAULT_BLOCK_SIZE, metavar="MEGAPIXELS",
        help="the size of a chunk, which limits the memory that is used (default: 32)",
    )  # fmt: skip


def _with_negatives_attached(argv: Sequence[str]) -> list[str]:
    """argparse takes -2,-1 and -inf for options, unless they follow an equals sign."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.]|inf$)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _named(names: Collection[str]) -> dict[str, Any]:
    def find(text: str) -> str:
        try:
            return find_name("it", text, names)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return {"type": find, "metavar": "NAME", "help": ", ".join(map(as_typed, names))}


def _expecting(wanted: str) -> Callable[[Callable[[str], Any]], Callable[[str], Any]]:
    def explained(read: Callable[[str], Any]) -> Callable[[str], Any]:
        def checked(text: str) -> Any:
            try:
                return read(text)
            except ValueError:
                raise argparse.ArgumentTypeError(f"must be {wanted}, got {text!r}") from None

        return checked

    return explained


def _above_zero(kind: type[int] | type[float]) -> Callable[[str], Any]:
    @_expecting("an integer above 0" if kind is int else "a number above 0")
    def read(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise ValueError
        return kind(text)

    return read


@_expecting("an odd number such as 5, or one for each axis such as 3,7,7")
def _sides(text: str) -> int | tuple[int, ...]:
    return tuple(map(int, text.split(","))) if "," in text else int(text)


@_expecting("numbers such as 0.5,0.1,0.1")
def _steps(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


@_expecting("letters such as ZYX, or numbers such as -2,-1")
def _axes(text: str) -> tuple[int | str, ...]:
    letters = text.replace(",", "")
    return tuple(letters.upper()) if letters.isalpha() else tuple(map(int, text.split(",")))


def _letter_or_number(text: str) -> int | str:
    return text.upper() if len(text) == 1 and text.isalpha() else int(text)


_axis = _expecting("a letter such as Z, or a number")(_letter_or_number)


@_expecting("a letter such as C, a number or none")
def _channel_axis(text: str) -> int | str:
    return "none" if text.lower() == "none" else _letter_or_number(text)


@_expecting("a number such as 2.1, or an image file")
def _number_or_map(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        if any(letter.isalpha() for letter in text):  # unlike 2,1
            return Path(text)
        raise


def _series(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text
