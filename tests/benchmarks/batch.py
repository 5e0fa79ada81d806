"""Time a batch on one core, on all cores and on a local Dask cluster, and compare what they write.

python -m tests.benchmarks.batch [PATH ...] [--ways one all dask] [--keep FOLDER]
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import neurogui
from neurogui.analysis.provenance import sha256_of
from neurogui.inference.threads import core_count

RECORDINGS = Path(__file__).resolve().parents[3] / "shared" / "recordings"
WAYS = ("one", "all", "dask")


def run(way, paths, folder):
    with ExitStack() as stack:
        where = {"workers": 1 if way == "one" else None}
        if way == "dask":
            from distributed import LocalCluster

            loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            cluster = stack.enter_context(LocalCluster(n_workers=core_count(), threads_per_worker=1, **loopback))
            where = {"scheduler": cluster.scheduler_address}
        began = time.perf_counter()
        batch = neurogui.batch(paths, folder, **where)
        seconds = time.perf_counter() - began
    verdicts = dict(Counter(row.get("verdict", "error") for row in batch.rows))
    print(f"{way}: {seconds:.0f} s for {len(batch.rows)} rows, {batch.reused} kept from before: {verdicts}", flush=True)
    return {path.relative_to(folder): sha256_of(path) for path in folder.rglob("[!.]*.csv")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[RECORDINGS])
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--keep", type=Path, help="leave the results in this folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        first, *others = (run(way, arguments.paths, (arguments.keep or Path(scratch)) / way) for way in arguments.ways)
    if differing := sorted({str(name) for other in others for name, _ in first.items() ^ other.items()}):
        sys.exit(f"These differ: {', '.join(differing)}")
    if others:
        print(f"All {len(first)} tables are the same, byte for byte.")


if __name__ == "__main__":
    main()
