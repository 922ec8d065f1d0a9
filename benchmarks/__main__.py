"""Prints the benchmark's tables."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from llvmlite.binding import get_host_cpu_name
from tabulate import tabulate

from benchmarks import baselines, commands, general, methods, optima, planning, races, release

ON_ONE_CORE = {
    "release": release.throughput,
    "fits": races.five_fits,
    "refits": races.refits,
    "posterior": races.posterior,
    "general": general.races,
    "stresses": general.own_stresses,
    "growth": general.growth,
    "methods": methods.shared_work,
    "information": planning.information,
}
PARTS = ON_ONE_CORE | {
    "start": release.start,
    "designs": planning.searches,
    "study": commands.study,
    "optima": optima.differences,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: {' '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    print(f"Code for the CPU {os.environ.get('NUMBA_CPU_NAME', get_host_cpu_name())}")
    if baselines.RSCRIPT is None:
        print("Rscript is not installed, so the comparisons with R are skipped.")
    for name in parts:
        print(f"\n{PARTS[name].__doc__}\n", flush=True)
        try:
            with one_core() if name in ON_ONE_CORE else nullcontext():
                rows = list(PARTS[name]())
        except races.Disagreement as error:
            print(f"The results disagree: {error}", file=sys.stderr)
            return 1
        print(tabulate(rows, "keys", "github", disable_numparse=True), flush=True)
    return 0


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this process and R to one core, on a system that can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    sys.exit(main())
