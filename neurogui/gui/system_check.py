"""Qt aborts the process when Linux lacks a library or a screen. This finds out first, and names the remedy."""

import ctypes
import os
import sys
from collections.abc import Mapping

from neurogui.errors import InputError

# Each library, with the packages that hold it on Debian and on Fedora.
_FOR_QT_GUI = {
    "libEGL.so.1": ("libegl1", "mesa-libEGL"),
    "libGL.so.1": ("libgl1", "mesa-libGL"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libX11.so.6": ("libx11-6", "libX11"),
}
_FOR_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    **{f"libxcb-{name}.so.0": (f"libxcb-{name}0", "libxcb") for name in ("randr", "render", "shape", "shm", "xfixes")},
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
}
_WITHOUT_A_WINDOW = "The commands need no window: see neurogui --help."


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _x_server_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # Left open on success: an X server whose last client leaves resets itself, and would turn Qt away meanwhile.
    return not xcb.xcb_connection_has_error(connection)


def check_system(environment: Mapping[str, str] = os.environ) -> None:
    if not sys.platform.startswith("linux"):
        return
    platform = environment.get("QT_QPA_PLATFORM") or ("wayland" if environment.get("WAYLAND_DISPLAY") else "xcb")
    on_x11 = platform.startswith("xcb")
    needed = _FOR_QT_GUI | (_FOR_X11 if on_x11 else {})
    if missing := [library for library in needed if not _loads(library)]:
        debian, fedora = (" ".join(dict.fromkeys(needed[library][k] for library in missing)) for k in (0, 1))
        raise InputError(
            f"The window needs {', '.join(missing)}, which this system lacks. To install:\n"
            f"  Debian, Ubuntu:  sudo apt install {debian}\n"
            f"  Fedora, RHEL:    sudo dnf install {fedora}\n{_WITHOUT_A_WINDOW}"
        )
    display = environment.get("DISPLAY")
    if on_x11 and not (display and _x_server_answers()):
        cause = f"the display {display} does not answer" if display else "DISPLAY is not set"
        raise InputError(
            f"There is no screen for the window: {cause}. Start it from a desktop, connect with ssh -X, or install "
            f"the package xvfb and use xvfb-run for a virtual screen. {_WITHOUT_A_WINDOW}"
        )
