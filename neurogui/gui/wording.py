"""Text as the window shows it."""

import html
import re

_OPTIONS = {
    "channel": "“Voltage channel”",
    "units": "“Voltage unit”",
    "scale": "“Voltage factor”",
    "current": "“Injected current”",
    "current-units": "“Current unit”",
    "current-scale": "“Current factor”",
    "rate": "“Sampling rate”",
    "clamp": "“Clamp mode”",
}
_OPTION = re.compile(rf"(?<![\w-])--({'|'.join(_OPTIONS)})(?![\w-])(?: (protocol(?::\d+)?|current)\b)?")


def for_window(message: str, in_import_dialog: bool = False) -> str:
    """Messages from the other layers name command-line options. Here they name the controls that do the same."""
    message = message.replace("--keep-drift", "unticking “Remove slow drift”")
    message = message.replace("use --keep-hum", "untick “Remove mains hum”")
    message = message.replace(" Give the recording's new place as FILE.", "")
    message, count = _OPTION.subn(lambda found: _OPTIONS[found[1]] + (f" = {found[2]}" if found[2] else ""), message)
    return f"{message} (File ▸ Import options)" if count and not in_import_dialog else message


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is markup, so it is made markup for certain. That also makes it wrap."""
    return "<p>" + html.escape(text).replace("\n", "<br>") + "</p>"


def number(value: float, digits: int = 4) -> str:
    plain = f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return "–" if value != value else plain.replace("-", "−")


def rate(hz: float) -> str:
    return f"{hz / 1000:.4g} kHz" if hz >= 1000 else f"{hz:.4g} Hz"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
