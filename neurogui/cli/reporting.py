"""Progress and warnings on standard error."""

import sys
from collections.abc import Iterable
from contextlib import nullcontext

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from neurogui.analysis.jobs import Job, Outcome, Progress, finish


def with_progress_bar(job: Job[Outcome]) -> Outcome:
    """The bar shows only in a terminal."""
    with tqdm(total=1.0, disable=None, leave=False, bar_format="{l_bar}{bar}| {remaining} left") as bar:

        def show(progress: Progress) -> None:
            if bar.disable:
                return
            if bar.desc != progress.stage:
                bar.set_description_str(progress.stage)
            bar.update(max(0.0, min(progress.fraction, 0.999) - bar.n))

        # The notice about compiling goes above the bar.
        with nullcontext() if bar.disable else logging_redirect_tqdm():
            return finish(job, show)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
