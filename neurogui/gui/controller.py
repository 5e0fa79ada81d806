"""What the user can ask for. Each request changes the session, at once or when a worker is done, and says so."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from neurogui.analysis.calibration import Calibration, calibrate_job
from neurogui.analysis.cell import Cell
from neurogui.analysis.jobs import Job, Progress
from neurogui.analysis.parameters import starting_parameters, values_of
from neurogui.analysis.settings import Settings
from neurogui.analysis.simulation import demo
from neurogui.errors import InputError
from neurogui.gui import work
from neurogui.gui.session import LoadedSweep, OpenFile, Run, Sampled, Session
from neurogui.gui.tasks import Latest, Task
from neurogui.inference.chains import Chains
from neurogui.recordings.opening import open_recording
from neurogui.recordings.options import AmbiguousInput, ReadOptions
from neurogui.recordings.recording import Recording


class Controller(QObject):
    changed = Signal()
    progressed = Signal()
    """The job in hand has a new report."""
    previewed = Signal()
    """The running estimate has more to draw. This comes less often, since drawing slows the job."""
    said = Signal(str)
    failed = Signal(str, object)
    opened = Signal(object)
    unclear = Signal(object, object)
    """A path that needs the user's word on how to read it, and the options that were tried."""
    worth_seeing = Signal(str)
    """The title of a tab that has just gained something."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.session = Session()
        self.job: Task | None = None
        """The one long job. Reading and writing go on beside it."""
        self._estimating: tuple[OpenFile, Settings, Recording] | None = None
        self._previews = 0
        self._sweeps = Latest(partial(self.failed.emit, "The sweep could not be read"))
        self._overlays = Latest(partial(self.failed.emit, "The sweeps could not be overlaid"))
        self._overlaid: tuple[Recording, Sequence[int]] | None = None

    # Files and sweeps

    def open(self, paths: Sequence[Path], reading: ReadOptions | None = None) -> None:
        paths = [path.absolute() for path in paths]
        readings = {file.recording.path: file.settings.reading for file in self.session.files if file.recording.path}
        readings |= dict.fromkeys(paths, reading) if reading else {}
        failed = partial(self.failed.emit, "Nothing was opened")
        Task(partial(work.open_files, paths, readings), self._add, failed, lambda now: self.said.emit(f"{now.stage}…"))

    def _add(self, outcomes: list[work.Opened]) -> None:
        self.said.emit("")
        added = [(self.session.add(o.recording, o.reading, o.version), o) for o in outcomes if o.recording]
        if added:
            file, first = added[0]
            same = file is self.session.file and self.session.sweep < len(file.recording.sweeps)
            self.select(file, [self.session.sweep if same else first.first_sweep])
            self.opened.emit(first.path)
            self.worth_seeing.emit("Traces")
        refused = [outcome for outcome in outcomes if outcome.error]
        if len(outcomes) == 1 and isinstance(outcomes[0].error, AmbiguousInput):
            self.unclear.emit(outcomes[0].path, outcomes[0].reading)
        elif refused:
            count = "The file was" if len(outcomes) == 1 else f"{len(refused)} of {len(outcomes)} files were"
            self.failed.emit(f"{count} not opened", InputError("\n\n".join(str(each.error) for each in refused)))

    def open_demo(self) -> None:
        def show(simulated: tuple[Recording, Settings]) -> None:
            file = OpenFile(*simulated, true_values=values_of(starting_parameters(simulated[1])[1]))
            self.session.files.append(file)
            self.select(file)
            self.worth_seeing.emit("Traces")
            self.run()

        def simulate() -> Job[tuple[Recording, Settings]]:
            yield Progress("Simulating a cell (the first time, this has to be compiled)", 0)
            return demo()

        self.start(simulate, show, "The demo could not be simulated")

    def close_file(self) -> None:
        session = self.session
        if session.file:
            if self._estimating and self._estimating[0] is session.file:
                self.cancel()
            position = session.files.index(session.file)
            del session.files[position]
            self.select(session.files[max(0, position - 1)] if session.files else None)

    def select(self, file: OpenFile | None, sweeps: Sequence[int] = (0,)) -> None:
        self.session.select(file, sweeps)
        if file:
            self._sweeps.request(partial(work.load_sweep, file.recording, sweeps[0]), self._show_sweep)
        self.overlay(self.session.overlay_all)

    def _show_sweep(self, loaded: LoadedSweep | InputError) -> None:
        if isinstance(loaded, InputError):
            self.session.refusal = str(loaded)
        elif self.session.file:
            self.session.loaded = loaded
        self.changed.emit()

    def step(self, by: int) -> None:
        file, sweep = self.session.file, self.session.sweep + by
        if file and 0 <= sweep < len(file.recording.sweeps):
            self.select(file, [sweep])

    def overlay(self, every_sweep: bool) -> None:
        """Several selected sweeps are overlaid in any case."""
        session, wanted = self.session, None
        session.overlay_all = every_sweep
        if session.file:
            sweeps = range(len(session.file.recording.sweeps)) if every_sweep else sorted(session.selected)
            wanted = (session.file.recording, sweeps) if len(sweeps) > 1 else None

        def show(layers: Any) -> None:
            if wanted == self._overlaid:
                session.overlay = layers
                self.changed.emit()

        if wanted != self._overlaid:
            self._overlaid, session.overlay = wanted, {}
            if wanted:
                self._overlays.request(partial(work.load_overlay, *wanted), show)
        self.changed.emit()

    def view(self, **choices: Any) -> None:
        """Set which results the session shows: `chosen_run`, `compared_run` or `show_mean`."""
        vars(self.session).update(choices)
        self.changed.emit()

    # Settings

    def edit(self, change: Callable[[OpenFile], object]) -> None:
        if self.session.file:
            change(self.session.file)
            self.changed.emit()

    def set(self, **fields: Any) -> None:
        self.edit(lambda file: file.change(**fields))

    def load_cell(self, path: Path) -> None:
        try:
            cell = Cell.load(path)
        except InputError as error:
            self.failed.emit("The cell file was not loaded", error)
        else:
            self.edit(lambda file: file.use_cell(cell))

    # The long job

    @property
    def can_run(self) -> bool:
        file = self.session.file
        return bool(file and not file.problem and not self.session.refusal and not self.job)

    @property
    def live(self) -> work.Update | None:
        """The running estimate's latest report, if it is about the sweep in view."""
        if self.job and self._estimating and self._estimating[0] is self.session.file:
            return self.job.latest if self._estimating[1].sweep == self.session.sweep else None
        return None

    def start(self, job: Callable[[], Any], done: Callable[[Any], object], failure_title: str) -> None:
        """Run a job under the progress bar, in place of any other. Its reports need a `stage` and a `fraction`."""

        def end(then: Callable[[Any], object], outcome: Any) -> None:
            self.job = self._estimating = None
            then(outcome)
            self.changed.emit()

        def fail(error: Exception) -> None:
            self._keep_chains()
            end(partial(self.failed.emit, failure_title), error)

        self.cancel()
        self.said.emit("")
        self._previews = 0
        self.job = Task(job, partial(end, done), fail, self._report)
        self.changed.emit()

    def _report(self, report: Any) -> None:
        self.progressed.emit()
        if isinstance(report, work.Update) and report.previews != self._previews:
            self._previews = report.previews
            self.previewed.emit()

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
            self.said.emit("Cancelled. What was sampled is kept in Chains." if self._keep_chains() else "Cancelled.")
            self.job = self._estimating = None
            self.changed.emit()

    def _keep_chains(self) -> bool:
        update = self.job.latest if self.job and self._estimating else None
        if not (self._estimating and update and update.chains):
            return False
        (file, settings, recording), chains = self._estimating, update.chains
        # Kept at once; their summaries follow from a worker.
        kept = file.interrupted[settings.sweep] = Sampled(chains, chains.samples, [], [], recording, settings)

        def complete(sampled: Sampled) -> None:
            if file.interrupted.get(settings.sweep) is kept:
                file.interrupted[settings.sweep] = sampled
                self.changed.emit()

        failed = partial(self.failed.emit, "The chains could not be summarised")
        Task(partial(work.summarise, chains, recording, settings), complete, failed)
        return True

    def run(self) -> None:
        if (file := self.session.file) and self.can_run:
            self._estimate(file, file.recording, self.session.settings_to_run(), None)

    def extend(self, more: int) -> None:
        """Go on under the settings that the chains began with. With no more iterations, only finish their result."""
        sampled, file = self.session.sampled, self.session.file
        if sampled and file and not self.job:
            try:
                settings = sampled.settings.changed(iterations=sampled.chains.iterations + more)
            except InputError as error:
                self.failed.emit("The chains cannot be extended", error)
                return
            file.change(iterations=settings.iterations)
            self._estimate(file, sampled.recording, settings, sampled.chains)

    def _estimate(self, file: OpenFile, recording: Recording, settings: Settings, resume: Chains | None) -> None:
        def keep(runs: list[Run]) -> None:
            self.session.keep(file, runs)
            self.said.emit("Done. Export CSV saves the result.")

        self.start(partial(work.estimate, recording, settings, resume), keep, "The run did not finish")
        self._estimating = file, settings, recording
        if settings.method == "pmcmc":
            self.worth_seeing.emit("Chains")

    def calibrate(self, other: Path | None = None) -> None:
        """On another file, or on this one: on all its sweeps, unless several are selected."""
        file, selected = self.session.file, self.session.selected
        if not file or self.job:
            return
        known = self.session.find(other) if other else file
        settings = file.settings_to_calibrate()

        def job() -> Job[Calibration]:
            yield Progress("Reading", 0)
            recording = known.recording if known else open_recording(other or "")
            sweeps = sorted(selected) if len(selected) > 1 and not other else None
            return (yield from calibrate_job(recording, settings, sweeps))

        def use(calibration: Calibration) -> None:
            file.calibration = calibration
            file.use_cell(calibration.cell)
            self.said.emit("Calibrated. Run now uses this cell.")
            self.worth_seeing.emit("Cell")

        self.start(job, use, "The cell was not calibrated")
