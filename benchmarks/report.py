"""How long `cinchona report` takes for each bundled model, as a whole process.

    python benchmarks/report.py
    python benchmarks/report.py abioye2020 --against ../cinchona-0.1.0 --repeats 5

The two formats take turns, to keep the run short; `--both` times both for every model. With
`--against`, another checkout takes turns with this one. Each figure is the least of the repeats.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cinchona as cn

FORMATS = ("html", "tex")
HERE = Path(__file__).resolve().parents[1]


def timed(checkout, model, suffix):
    """Seconds on the clock and of the processor (which Windows does not report), and kB."""
    environment = {**os.environ, "PYTHONPATH": str(checkout.resolve() / "src")}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / f"report.{suffix}"
        command = [sys.executable, "-m", "cinchona", "report", model, "--output", output]
        before, started = os.times(), time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=environment)
        seconds, used = time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])
        return seconds, used, sum(file.stat().st_size for file in Path(folder).iterdir()) / 1000


def row(checkouts, model, suffix, repeats):
    rounds = [[timed(checkout, model, suffix) for checkout in checkouts] for _ in range(repeats)]
    least = ([*map(min, zip(*runs, strict=True))] for runs in zip(*rounds, strict=True))
    (seconds, used, size), *others = least
    cells = [model, suffix, f"{seconds:.1f}", f"{used:.1f}", f"{size:.0f}"]
    for their_seconds, their_used, _ in others:
        by_processor = f"{their_used / used:.2f}" if used else ""
        cells += [f"{their_seconds:.1f}", f"{their_seconds / seconds:.2f}", by_processor]
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=cn.models())
    parser.add_argument("--both", action="store_true")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    checkouts, header = [HERE], ["Model", "Format", "Seconds", "CPU seconds", "Size (kB)"]
    if options.against:
        if not (options.against / "src" / "cinchona").is_dir():
            parser.error(f"{options.against} has no src/cinchona")
        checkouts.append(options.against)
        header += ["Other's seconds", "Times as fast", "By CPU"]
    print("|", " | ".join(header), "|")
    print("| --- | --- |" + " ---: |" * (len(header) - 2))
    for index, model in enumerate(options.models):
        for suffix in FORMATS if options.both else [FORMATS[index % 2]]:
            print("|", " | ".join(row(checkouts, model, suffix, max(options.repeats, 1))), "|")


if __name__ == "__main__":
    main()
