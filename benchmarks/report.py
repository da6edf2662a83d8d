"""How long `cinchona report` takes for each bundled model, as a whole process.

Run `python benchmarks/report.py`, or name some models. The two formats take turns, to keep the
run short; `--both` times both for every model. The aim is 15 s.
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


def timed(arguments):
    """Seconds on the clock and of the processor. Windows does not report the second."""
    before, started = os.times(), time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = os.times()
    used = sum(after[2:4]) - sum(before[2:4])
    return time.perf_counter() - started, used


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=cn.models())
    parser.add_argument("--both", action="store_true")
    options = parser.parse_args()
    print("| Model | Format | Seconds | CPU seconds | Size (kB) |")
    print("| --- | --- | ---: | ---: | ---: |")
    for index, model in enumerate(options.models):
        for suffix in FORMATS if options.both else [FORMATS[index % 2]]:
            with tempfile.TemporaryDirectory() as folder:
                output = Path(folder) / f"report.{suffix}"
                seconds, used = timed(["-m", "cinchona", "report", model, "--output", output])
                size = sum(file.stat().st_size for file in Path(folder).iterdir())
            print(f"| {model} | {suffix} | {seconds:.1f} | {used:.1f} | {size / 1000:.0f} |")


if __name__ == "__main__":
    main()
