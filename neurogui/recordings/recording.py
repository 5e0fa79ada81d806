"""A set of sweeps, from a file or from memory."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from neurogui.errors import InputError
from neurogui.recordings.guard import blaming
from neurogui.recordings.interpretation import Interpretation
from neurogui.recordings.neo_signals import segment_of, source_of_signals
from neurogui.recordings.options import ReadOptions
from neurogui.recordings.source import CURRENT_CLAMP, Channel, Source
from neurogui.recordings.sweep import Sweep

if TYPE_CHECKING:
    import neo


@dataclass(frozen=True)
class SweepDescription:
    samples: int
    """As stored: `Recording.sweep` drops any padding from the end."""
    rate_hz: float
    current_source: str


class Recording(ABC):
    path: Path | None
    name: str
    format: str
    clamp_mode: str
    """"current clamp", "voltage clamp", "mixed" or "unknown"."""
    channels: tuple[Channel, ...]
    voltage_channel: str | None
    """The name of the channel in use, or None if there is none."""
    sweeps: tuple[SweepDescription, ...]
    warnings: tuple[str, ...]
    options: ReadOptions | None = None
    """What a file was opened with."""
    version: tuple[int, int] | None = None
    """The size and time of a file when it was opened."""

    @staticmethod
    def from_sweeps(name: str, sweeps: Sequence[Sweep]) -> "Recording":
        return _MemoryRecording(name, sweeps)

    def sweep(self, index: int) -> Sweep:
        """Load a sweep, with every warning that bears on it. Any thread may call this."""
        with blaming(self.name):
            if not 0 <= index < len(self.sweeps):
                held = "only sweep 0" if len(self.sweeps) == 1 else f"sweeps 0 to {len(self.sweeps) - 1}"
                raise InputError(f"There is no sweep {index}: it has {held}.")
            return self._load(index)

    def segment(self, index: int) -> "neo.Segment":
        """A sweep as Neo signals: `voltage` in mV and, where it is known, `current` in pA."""
        return segment_of(self.sweep(index))

    @abstractmethod
    def _load(self, index: int) -> Sweep: ...


class FileRecording(Recording):
    def __init__(self, path: Path, source: Source, options: ReadOptions) -> None:
        self.path, self.name, self.format, self.channels = path, path.name, source.format, source.channels
        self.options = options
        self.version = self._version_on_disk()
        self._reading = Interpretation(source, options)
        self.clamp_mode = self._reading.clamp_mode
        self.voltage_channel = self._reading.voltage_channel
        self.warnings = self._reading.warnings
        self.sweeps = tuple(SweepDescription(*description) for description in self._reading.describe())

    def _version_on_disk(self) -> tuple[int, int]:
        assert self.path
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def _load(self, index: int) -> Sweep:
        if self._version_on_disk() != self.version:
            raise InputError("It has changed since it was opened. Open it again.")
        return self._reading.sweep(index)


class _MemoryRecording(Recording):
    def __init__(self, name: str, sweeps: Sequence[Sweep]) -> None:
        self._held = tuple(replace(sweep, index=index) for index, sweep in enumerate(sweeps))
        self.path, self.name, self.format, self.clamp_mode = None, name, "in memory", CURRENT_CLAMP
        self.channels, self.voltage_channel = (Channel("voltage", "mV"),), "voltage"
        self.sweeps = tuple(SweepDescription(len(s.voltage_mV), s.rate_hz, s.current_source) for s in sweeps)
        self.warnings = tuple(dict.fromkeys(warning for sweep in sweeps for warning in sweep.warnings))

    def _load(self, index: int) -> Sweep:
        return self._held[index]


def sweep_from_signal(voltage: "neo.AnalogSignal", current: "neo.AnalogSignal | None" = None) -> Sweep:
    """Convert single-channel Neo signals, with the checks that a file gets."""
    with blaming("The signal"):
        options = ReadOptions(channel="voltage", current=None if current is None else "channel:current")
        return Interpretation(source_of_signals(voltage, current), options).sweep(0)
