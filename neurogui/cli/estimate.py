"""Estimate voltage, gating, g_E and g_I. Writes OUT.csv, and OUT.json with every setting and the verdict."""

import argparse
from pathlib import Path

from neurogui.analysis.average import average_sweeps
from neurogui.analysis.estimation import estimate_job, estimate_together_job
from neurogui.analysis.export import check_table_destination, companion, read_run
from neurogui.analysis.result import Result
from neurogui.analysis.settings import Settings
from neurogui.cli import settings_options
from neurogui.cli.input_options import add_input_options
from neurogui.cli.reporting import warn, with_progress_bar
from neurogui.errors import InputError
from neurogui.files import check_destination, write_columns
from neurogui.recordings.opening import open_recording


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv")
    parser.add_argument("--repeat", type=Path, metavar="RUN.json", help="repeat a run; other options override its own")
    parser.add_argument(
        "--together", type=settings_options.sweep_list, metavar="0,3,5-8", help="sweeps that share their parameters"
    )
    parser.add_argument("--mean", action="store_true", help="also write each of those sweeps, and OUT.mean.csv")
    add_input_options(parser)
    settings_options.add_preparation_options(parser)
    settings_options.add_model_options(parser)
    settings_options.add_method_options(parser)


def _request(arguments: argparse.Namespace) -> tuple[Path, Settings]:
    given = settings_options.given_fields(arguments)
    if arguments.together:
        given.setdefault("sweep", arguments.together[0])
    if arguments.repeat:
        path, settings = read_run(arguments.repeat, arguments.file)
        return path, settings.changed(**given)
    if not arguments.file:
        raise InputError("Give the recording to estimate from, or --repeat RUN.json.")
    return arguments.file, Settings(**given)


def run(arguments: argparse.Namespace) -> None:
    path, settings = _request(arguments)
    if settings.method != "pmcmc" and (arguments.free or arguments.iterations or arguments.chains):
        raise InputError("--free, --iterations and --chains need --method pmcmc.")
    if arguments.mean and len({settings.sweep, *settings.together}) < 2:
        raise InputError("--mean needs at least two sweeps: name them with --together.")
    check_table_destination(arguments.output, path, settings)
    check_destination(arguments.output, [arguments.cell])
    recording = open_recording(path, settings.reading)
    if arguments.mean:
        result, *others = with_progress_bar(estimate_together_job(recording, settings))
        mean = companion(arguments.output, ".mean.csv")
        check_destination(mean, [path])
        write_columns(mean, average_sweeps([result, *others]))
        for other in others:
            other.export(companion(arguments.output, f".sweep{other.settings.sweep}.csv"))
    else:
        result = with_progress_bar(estimate_job(recording, settings))
    result.export(arguments.output)
    warn(result.warnings)
    print(_summary(result))


def _summary(result: Result) -> str:
    lines = [f"{result.model.title}: {len(result.columns['time_s']):,} rows at {result.rate_hz:g} Hz."]
    for s in result.chains.summaries() if result.chains else ():
        estimate = f"{s.name} = {s.mean:.4g} {result.parameters[s.name].unit}".rstrip()
        lines.append(f"{estimate} (95%: {s.lo:.4g} to {s.hi:.4g}; R-hat {s.r_hat:.3f}, ESS {s.ess:.0f})")
    if result.chains:
        lines.append(f"{result.chains.acceptance:.0%} of the proposals were accepted.")
    return "\n".join([*lines, *result.verdict.findings, *result.verdict.advice])
