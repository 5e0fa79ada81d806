"""Write a sweep as it was read, at its own rate: time_s,voltage_mV,current_pA."""

import argparse
from dataclasses import replace
from pathlib import Path

from neurogui.cli.input_options import add_input_options, read_options
from neurogui.cli.reporting import warn
from neurogui.errors import InputError
from neurogui.files import check_destination, write_columns
from neurogui.recordings.current_spec import split_spec
from neurogui.recordings.formats import names_other_format
from neurogui.recordings.opening import open_recording
from neurogui.recordings.region import region_slice
from neurogui.recordings.writing import sweep_columns


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv")
    add_input_options(parser)


def run(arguments: argparse.Namespace) -> None:
    options = read_options(arguments)
    form, current_file = split_spec(options.current or "none")
    check_destination(arguments.output, [arguments.file, Path(current_file) if form == "file" else None])
    if names_other_format(arguments.output):
        raise InputError(f"Cannot write {arguments.output}: the output is CSV, so its name should end in .csv.")
    sweep = open_recording(arguments.file, options).sweep(arguments.sweep or 0)
    region = region_slice(sweep, arguments.start, arguments.stop)
    columns = sweep_columns(replace(sweep, truth={}))
    write_columns(arguments.output, {name: values[region] for name, values in columns.items()})
    warn(sweep.warnings)
