"""What Qt needs from a Linux system, and pip cannot bring."""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

_INSTALLERS = {
    "apt-get": [["apt-get", "update"], ["apt-get", "install", "-y"]],
    "dnf": [["dnf", "install", "-y"]],
    "pacman": [["pacman", "-S", "--needed", "--noconfirm"]],
}
# Each library or program, with its package for each of the installers.
_FOR_QT = {
    "libEGL.so.1": ("libegl1", "mesa-libEGL", "libglvnd"),
    "libGL.so.1": ("libgl1", "mesa-libGL", "libglvnd"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb", "libxcb"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb", "libxcb"),
}
_FOR_A_VIRTUAL_SCREEN = {
    "xvfb-run": ("xvfb", "xorg-x11-server-Xvfb", "xorg-server-xvfb"),
    "xauth": ("xauth", "xorg-x11-xauth", "xorg-xauth"),
    "libGLX_mesa.so.0": ("libgl1-mesa-dri libglx-mesa0", "mesa-dri-drivers", "mesa"),
}
_FONTS = ("fonts-dejavu-core", "dejavu-sans-fonts", "ttf-dejavu")


def has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def require_qt() -> None:
    """Without a display, that includes Xvfb."""
    if sys.platform != "linux":
        return
    needed = _FOR_QT if has_display() else _FOR_QT | _FOR_A_VIRTUAL_SCREEN
    missing = {name: packages for name, packages in needed.items() if not _is_there(name)}
    if not any(Path("/usr/share/fonts").glob("*")):
        missing["a font"] = _FONTS
    if missing:
        install(missing)


def install(missing: dict[str, tuple[str, ...]]) -> None:
    """Install as root. Anyone else is told the command, and the script ends."""
    lack = f"This system lacks {', '.join(missing)}."
    for column, (installer, steps) in enumerate(_INSTALLERS.items()):
        if shutil.which(installer):
            packages = {name for row in missing.values() for name in row[column].split()}
            commands = [*steps[:-1], [*steps[-1], *sorted(packages)]]
            break
    else:
        sys.exit(f"{lack} Install that with its package manager, and try again.")
    if os.geteuid() != 0:
        line = " && ".join(f"sudo {shlex.join(command)}" for command in commands)
        sys.exit(f"{lack} Run this, and try again:\n\n  {line}")
    print(f"{lack} Installing.", flush=True)
    for command in commands:
        if subprocess.call(command, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}):
            sys.exit(f"{shlex.join(command)} failed.")


def _is_there(name: str) -> bool:
    if not name.startswith("lib"):
        return shutil.which(name) is not None
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True


if __name__ == "__main__":
    require_qt()
