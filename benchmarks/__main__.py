"""Run the benchmarks, one thread each, and write results.json and results.png."""

import argparse
import json
import os
import tempfile
from pathlib import Path

SECTIONS = ("steps", "jobs", "growth", "startup", "cases", "maps", "sweeps")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all); or tune")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent / "out", metavar="DIR")
    args = parser.parse_args()
    if not set(args.sections) <= {*SECTIONS, "tune"}:
        parser.error(f"the sections are {', '.join(SECTIONS)} and tune")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy is imported
    from . import auto, chart, jobs, steps, usage

    if not auto.objects():
        print(auto.INSTALL_HINT)
    work = {"steps": steps.against_auto, "jobs": jobs.measure, "tune": jobs.tune, "growth": steps.growth}
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for section in args.sections or SECTIONS:
            print(f"\n{section}", flush=True)
            results[section] = (work.get(section) or getattr(usage, section))(Path(folder))
    args.output.mkdir(parents=True, exist_ok=True)
    (args.output / "results.json").write_text(json.dumps(results, indent=1))
    chart.draw(results, args.output / "results.png")
    print(f"\nwritten to {args.output}")


if __name__ == "__main__":
    main()
