"""One spelling for each unit: the symbol that OME-TIFF uses."""

import re

_METRES = {
    "Å": 1e-10, "pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3,
    "in": 0.0254,
}  # fmt: skip
_NAMES = {
    "Å": "angstrom", "pm": "picometer", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter",
    "cm": "centimeter", "m": "meter", "km": "kilometer", "in": "inch",
    "ps": "picosecond", "ns": "nanosecond", "µs": "microsecond", "ms": "millisecond",
    "s": "second", "min": "minute", "h": "hour", "d": "day",
}  # fmt: skip
_SYMBOLS = {name: symbol for symbol, name in _NAMES.items()} | {
    "um": "µm", "micron": "µm", "us": "µs", "sec": "s", "msec": "ms", "hr": "h", "inche": "in",
}  # fmt: skip


def symbol_of(unit: object) -> str | None:
    """A unit that is not known keeps its spelling. Pixels are no unit."""
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit or ""))
    text = text.strip().replace("\N{GREEK SMALL LETTER MU}", "µ")
    word = text.lower().replace("metre", "meter")
    if word in ("", "pixel", "pixels", "px"):
        return None
    return _SYMBOLS.get(word) or _SYMBOLS.get(word.removesuffix("s"), text)


def is_known(symbol: str) -> bool:
    return symbol in _NAMES


def ome_zarr_name(symbol: str) -> str:
    return _NAMES.get(symbol, symbol)


def imagej_name(symbol: str | None) -> str:
    """ImageJ's description is ASCII, with Java's escapes."""
    name = {None: "pixel", "in": "inch", "s": "sec"}.get(symbol) or str(symbol)
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in name)


def in_metres(symbol: str | None) -> float | None:
    return _METRES.get(symbol or "")
