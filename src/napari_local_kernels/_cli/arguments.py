"""The command's options. Those that are not given are None, and so override nothing."""

import argparse
import dataclasses
import math
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._api.presets import PRESETS
from .._api.setting_fields import FIELDS
from .._model.curves import NAMED_CURVES, ORDERS, Kernel, Loss
from .console import PROGRAM

DEFAULT_SAMPLE = "micrograph"
_FORMATS = ("tif", "ome.tif", "png", "zarr", "ome.zarr")
_DTYPES = ("same", "uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")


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
    parser = _Parser(prog=PROGRAM, description="Denoise images with local kernels or MAP solvers.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    source: dict[str, Any] = {
        "type": Path, "metavar": "IN", "help": "a TIFF, PNG or zarr image, or a folder of them",
    }  # fmt: skip

    denoise = commands.add_parser(
        "denoise", help="denoise a file or a folder", usage="%(prog)s IN -o OUT [options]",
        description="Denoise a file or a folder. Unless options say where the settings start from, "
        "Auto chooses them from each image.",
    )  # fmt: skip
    denoise.add_argument("input", **source)
    denoise.set_defaults(sample=None)
    _add_work_options(denoise, "the file to write, or a folder for the results", with_method=True)

    compare = commands.add_parser(
        "compare", help="set the local filter beside the MAP solver",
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
        "--peak", type=_above_zero(float), help="of the PSNR (default: the image's range)"
    )
    _add_work_options(compare, "the folder for the images and the figures", with_method=False)

    gui = commands.add_parser("gui", help="open napari with the widget")
    gui.add_argument("file", nargs="?", type=Path, metavar="FILE", help="an image to open")

    reproduce = commands.add_parser("reproduce", help="reproduce the paper's figures and table")
    reproduce.add_argument("output", type=Path, metavar="OUT", help="the folder to write to")
    reproduce.add_argument(
        "--size", type=int, metavar="PIXELS", help="use only a square of this side, for a quick run"
    )
    return parser


def curve_parameters() -> dict[str, list[str]]:
    """Each parameter besides gamma, and the kernels and losses that have it."""
    owners: dict[str, list[str]] = {}
    for name, kind in NAMED_CURVES.items():
        for field in dataclasses.fields(kind):  # type: ignore[arg-type]
            if field.name != "gamma":
                owners.setdefault(field.name, []).append(name)
    return owners


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _add_work_options(parser: argparse.ArgumentParser, output: str, *, with_method: bool) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=output)
    _add_starting_points(parser)
    _add_settings(parser, with_method=with_method)
    _add_axes(parser)
    _add_files(parser)
    _add_running(parser)


def _add_starting_points(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where the settings start from; other options override it")
    start = group.add_mutually_exclusive_group()
    start.add_argument(
        "--settings", type=Path, metavar="FILE", help="saved settings, or an earlier result"
    )
    start.add_argument("--preset", **_named(PRESETS))
    curve = group.add_mutually_exclusive_group()
    for option, family in (("--kernel", Kernel), ("--loss", Loss)):
        names = [name for name, kind in NAMED_CURVES.items() if issubclass(kind, family)]
        curve.add_argument(option, dest="curve", **_named(names))


def _add_settings(parser: argparse.ArgumentParser, *, with_method: bool) -> None:
    add = parser.add_argument_group("settings").add_argument
    if with_method:
        add(
            "--method",
            choices=FIELDS["method"].choices,
            help="the one-shot filter or the MAP solver",
        )
    add("--gamma", type=float, help="the curve's scale in intensity units (default: by the noise)")
    for name, owners in curve_parameters().items():
        add(flag(name), type=float, help=f"the parameter {name} of {' and '.join(owners)}")
    add("--sigma", type=float, help="strength, without units; 0 returns the image")
    add("--window", type=_sides, metavar="N[,N...]", help="odd side: one, or one for each axis")
    add("--patch", type=_sides, metavar="N[,N...]", help="odd side of the patches to compare")
    add("--spatial-sigma", type=float, metavar="PIXELS", help="Gaussian weight over the window")
    add("--noise", type=float, help="standard deviation whose share is taken off the distances")
    add("--order", type=int, choices=ORDERS, help="which partner a kernel or loss stands for")
    add("--form", choices=FIELDS["form"].choices, help="of the local filter")
    add("--alpha", type=_alpha, help="step of the division-free form: a number, mean or optimal")
    add("--iterations", type=int, metavar="N", help="how often the local filter is applied")
    add("--tol", type=float, help="the solver's tolerance")
    add("--max-iterations", type=int, metavar="N", help="after which the solver gives up")


def _add_axes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("axes; by default they come from the file").add_argument
    add("--axes", type=_axes, help="to filter along, as letters (YX, ZYX) or numbers (-2,-1)")
    add(
        "--channel-axis", type=_channel_axis, metavar="AXIS",
        help="whose channels share their weights: a letter, a number or none",
    )  # fmt: skip
    add("--spacing", type=_steps, metavar="STEP,STEP...", help="along each filtered axis")
    add("--rgba", action=argparse.BooleanOptionalAction, help="the last channel is opacity")
    add(
        "--input-axes", type=str.upper, metavar="LETTERS",
        help="name all of the file's axes, with T, C, Z, Y, X, S (colour) and Q (other)",
    )  # fmt: skip


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files").add_argument
    add("--series", type=_series, metavar="N|all", help="for files with several images, from 0")
    add("--format", choices=_FORMATS, help="of results in a folder (default: the input's)")
    add(
        "--dtype", choices=_DTYPES, metavar="TYPE",
        help=f"{', '.join(_DTYPES)}; integers are rounded and clipped (default: floats)",
    )  # fmt: skip
    add("--save-settings", type=Path, metavar="FILE", help="write the settings used, as JSON")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--skip-finished", action="store_true", help="keep results made with the same options")


def _add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=_above_zero(int), metavar="N", help="(default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="of a dask cluster that sees the same files")
    add(
        "--block-size", type=_above_zero(float), default=32.0, metavar="MEGAPIXELS",
        help="how much is worked on at once, which bounds memory (default: 32)",
    )  # fmt: skip
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _with_negatives_attached(argv: Sequence[str]) -> list[str]:
    """argparse takes -2,-1 and -inf for options, unless they follow an equals sign."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.]|inf$)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _named(names: Iterable[str]) -> dict[str, Any]:
    """A choice that is typed as total-variation, and also found as "Total variation"."""
    typed = {re.sub(r" |(?<=[a-z])(?=[A-Z])", "-", name).lower(): name for name in names}

    def find(text: str) -> str:
        for word, name in typed.items():
            if word.replace("-", "") == re.sub("[-_ ]", "", text.lower()):
                return name
        raise argparse.ArgumentTypeError(f"must be one of {', '.join(typed)}, got {text!r}")

    return {"type": find, "metavar": "NAME", "help": ", ".join(typed)}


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


@_expecting("a number, mean or optimal")
def _alpha(text: str) -> float | str:
    return text if text in FIELDS["alpha"].choices else float(text)


@_expecting("letters such as ZYX, or numbers such as -2,-1")
def _axes(text: str) -> tuple[int | str, ...]:
    letters = text.replace(",", "")
    return tuple(letters.upper()) if letters.isalpha() else tuple(map(int, text.split(",")))


@_expecting("a letter such as C, a number or none")
def _channel_axis(text: str) -> int | str:
    if text.lower() == "none":
        return "none"
    return text.upper() if len(text) == 1 and text.isalpha() else int(text)


@_expecting("a number or all")
def _series(text: str) -> int | str:
    return text if text == "all" else int(text)
