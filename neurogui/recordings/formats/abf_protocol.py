"""What an ABF file's protocol sent to the amplifier."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from neurogui.errors import InputError
from neurogui.recordings.formats.abf_epochs import CannotRebuild, Output, plan_waveform
from neurogui.recordings.formats.abf_header import EPISODIC, Header, Input
from neurogui.recordings.source import Current, Source, i_equals_zero, unknown_current
from neurogui.recordings.units import PICOAMPERES

_EPOCH_TABLE, _STIMULUS_FILE = 1, 2
_I_EQUALS_ZERO = 2


class Protocol:
    def __init__(
        self, header: Header, sweeps: int, rate_hz: float, folder: Path, read_stimulus: Callable[[Path], Source]
    ) -> None:
        self._header, self._sweeps, self._rate_hz = header, sweeps, rate_hz
        self._folder, self._read_stimulus = folder, read_stimulus
        self._stimuli: dict[str, Source | str] = {}
        self._episodic = header.fields["nOperationMode"] == EPISODIC
        self._driven = [output for output in header.outputs if self._is_driven(output)]
        in_amperes = [output for output in header.outputs if output.units in PICOAMPERES]
        driven = [output for output in in_amperes if output in self._driven]
        # With no waveform to point at an output, a holding level on a later one makes the choice uncertain.
        self.current_outputs = driven or in_amperes[:1] + [output for output in in_amperes[1:] if output.holding]
        self.voltage_outputs = [output for output in self._driven if output.units == "mV"]

    def commands(self, channel: Input, sweep: int, samples: int) -> tuple[Current, ...]:
        """The currents, one per output, that may have entered the cell on this channel."""
        if channel.amplifier_mode == _I_EQUALS_ZERO:
            return (i_equals_zero(samples),)
        if not self._header.outputs:
            return (unknown_current("the file holds no protocol, or one older than ABF 1.6"),)
        if self.voltage_outputs and not any(output in self._driven for output in self.current_outputs):
            doubt = f"the protocol drives '{self.voltage_outputs[0].name}' in mV, which is not a unit of current"
            return tuple(replace(self.command(o, sweep, samples), doubt=doubt) for o in self.voltage_outputs)
        commands = [self.command(output, sweep, samples) for output in self.current_outputs]
        if channel.amplifier_mode is None and not any(o in self._driven or o.holding for o in self.current_outputs):
            doubt = "the protocol commands none, but nothing shows that it controlled the amplifier"
            return tuple(replace(command, doubt=doubt) for command in commands)
        return tuple(commands)

    def command(self, output: Output, sweep: int, samples: int) -> Current:
        label = f"output '{output.name or output.number}'"
        if output not in self._driven:
            source = f"protocol: holding level of {label}"
            return Current(source, lambda: np.full(samples, output.holding), output.units, output=output.number)
        try:
            self._check(output, sweep, samples)
            if output.source == _STIMULUS_FILE:
                return self._from_file(output, sweep, samples)
            draw = plan_waveform(output, sweep, samples).draw
        except CannotRebuild as feature:
            return unknown_current(f"the protocol of {label} has {feature}", output.number)
        doubt = ""
        edited = "clampfit" in self._header.last_saved_by.lower()
        if edited and self._sweeps != self._header.fields["lEpisodesPerRun"] and _varies(output):
            doubt = "Clampfit saved the file with fewer or more sweeps than the protocol has, so they may not match"
        return Current(f"protocol: {label}", draw, output.units, output=output.number, doubt=doubt)

    def _is_driven(self, output: Output) -> bool:
        if not self._episodic or not output.source:
            return False
        moves = any(epoch.level != output.holding or epoch.level_increment for epoch in output.epochs.values())
        return bool(output.source != _EPOCH_TABLE or moves or output.user_list or output.has_presweep_train)

    def _check(self, output: Output, sweep: int, samples: int) -> None:
        fields = self._header.fields
        if output.source not in (_EPOCH_TABLE, _STIMULUS_FILE):
            raise CannotRebuild(f"a waveform source of type {output.source}")
        if fields["nAlternateDACOutputState"]:
            raise CannotRebuild("alternating waveforms")
        if output.has_presweep_train:
            raise CannotRebuild("a pre-sweep (conditioning) train")
        if samples * len(self._header.inputs) != fields["lNumSamplesPerEpisode"]:
            raise CannotRebuild("sweeps of another length than the recorded ones")
        if _varies(output) and (sweep >= fields["lEpisodesPerRun"] > 0 or fields["nFirstEpisodeInRun"] > 1):
            raise CannotRebuild("sweeps that are not numbered like the recorded ones")

    def _from_file(self, output: Output, sweep: int, samples: int) -> Current:
        name = PureWindowsPath(output.stimulus_path).name
        if name not in self._stimuli:
            self._stimuli[name] = self._find_stimulus(name)
        stimulus = self._stimuli[name]
        if isinstance(stimulus, str):
            raise CannotRebuild(f"a stimulus file, '{name}', {stimulus}")
        index = output.stimulus_sweep - 1 if output.stimulus_sweep else sweep if len(stimulus.sweeps) > 1 else 0
        if len(stimulus.channels) != 1 or not 0 <= index < len(stimulus.sweeps):
            raise CannotRebuild(f"a stimulus file, '{name}', whose channel or sweep is not certain")
        (trace,) = stimulus.sweeps[index].traces
        if (trace.samples, trace.rate_hz) != (samples, self._rate_hz):
            raise CannotRebuild(f"a stimulus file, '{name}', of another length or rate than the sweep")
        mislabelled = trace.units in PICOAMPERES and trace.units != output.units
        return Current(
            f"protocol: stimulus file '{name}'",
            lambda: trace.values() * output.stimulus_scale + output.stimulus_offset,
            output.units,
            output=output.number,
            doubt=f"'{name}' is in {trace.units}, but its output in {output.units}" if mislabelled else "",
        )

    def _find_stimulus(self, name: str) -> Source | str:
        """The stimulus, or why there is none. The stored path belongs to the rig, so only its name is used."""
        found = [path for path in self._folder.iterdir() if path.name.casefold() == name.casefold()]
        if not found:
            return "that is missing: put it in the same folder as the recording"
        try:
            return self._read_stimulus(min(found, key=lambda path: path.name != name))
        except InputError as error:
            return f"that cannot be read ({error})"


def _varies(output: Output) -> bool:
    return bool(output.user_list) or any(e.level_increment or e.samples_increment for e in output.epochs.values())
