"""What a user waits for: first and later runs of the command, the reference cases, the maps, and sweeps."""

import json
import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import continuation as ct

from . import meter
from .timing import CASES, case, interleaved, spread

FEAR = ["fear", "--vary", "kappa=0.01:0.5"]
MAPS: dict[str, Any] = {
    "theta-beta": ("cooperation", {}, {"theta": (0, 0.04), "beta": (0.05, 0.4)}),
    "theta-m": ("cooperation", {"beta": 0.18}, {"theta": (0, 0.04), "m": (0, 0.95)}),
    "alpha-beta": ("competition", {"m": 0.1}, {"alpha": (0, 0.2), "beta": (0.05, 0.4)}),
    "alpha-m": ("competition", {}, {"alpha": (0, 0.2), "m": (0, 0.95)}),
    "mu-kappa": ("fear", {}, {"mu": (0, 0.9), "kappa": (0, 1)}),
}


def command(*words: Any, cache: Path | None = None) -> dict[str, float]:
    """The wall time of one command, and the peak memory of its largest process."""
    environment = os.environ | ({"CONTINUATION_CACHE": str(cache)} if cache else {})
    arguments = [sys.executable, meter.__file__, sys.executable, "-m", "continuation", *map(str, words)]
    return dict(json.loads(subprocess.check_output(arguments, env=environment)))


def startup(folder: Path) -> dict[str, Any]:
    run = partial(command, "diagram", cache=folder / "cache")
    first = run(*FEAR, "-o", folder / "fear.h5", "--plot", folder / "fear.png")
    later = [run(*FEAR, "-o", folder / "fear.h5") for _ in range(7)]
    new, again = (run(CASES / "pp2.toml", "--vary", "q=0.1:1")["seconds"] for _ in range(2))
    results: dict[str, Any] = {"first": first, "later": spread([r["seconds"] for r in later]), "new_model": new - again}
    print(f"first run {first['seconds']:.1f} s and {first['megabytes']:.0f} MB; a new model adds {new - again:.2f} s")
    print(
        "later runs {:.2f} s ({:.2f} to {:.2f})".format(*results["later"].values()),
        f"and {later[0]['megabytes']:.0f} MB",
    )
    return results


def cases(_: Path) -> dict[str, float]:
    seconds = {}
    for name in sorted(path.stem for path in CASES.glob("*.json")):
        model, reference = case(name)
        seconds[name] = interleaved(1, ours=partial(ct.diagram, model, {reference["vary"]: reference["range"]}))[
            "ours"
        ]["median"]
    slowest = ", ".join(
        f"{name} {seconds[name]:.2f} s" for name in sorted(seconds, key=lambda name: -seconds[name])[:4]
    )
    print(f"median {statistics.median(seconds.values()):.2f} s; slowest: {slowest}")
    return seconds


def maps(_: Path) -> dict[str, Any]:
    work = {
        key: partial(ct.regions, ct.load_model(name).with_parameters(**values), vary)
        for key, (name, values, vary) in MAPS.items()
    }
    times = interleaved(1, **work)
    print(", ".join(f"{key} {row['median']:.2f} s" for key, row in times.items()))
    return times


def _table(folder: Path, rows: int) -> Path:
    """Three of the fear model's parameters, each uncertain by 2%."""
    names, parameters = ("mu", "alpha", "sigma"), ct.load_model("fear").parameters
    values = np.random.default_rng(0).uniform(0.98, 1.02, (rows, 3)) * [parameters[name] for name in names]
    np.savetxt(folder / f"{rows}.csv", values, delimiter=",", header=",".join(names), comments="")
    return folder / f"{rows}.csv"


def sweeps(folder: Path) -> dict[str, Any]:
    model, table, seconds, found = ct.load_model("fear"), _table(folder, 1000), {1: 0.0, 2: 0.0}, {}
    ct.diagram(model, {"kappa": (0.01, 0.5)})
    for workers in (1, 2, 2, 1):
        start = time.perf_counter()
        found[workers] = ct.sweep(model, {"kappa": (0.01, 0.5)}, table, workers=workers, search=False).tables()
        seconds[workers] += (time.perf_counter() - start) / 2
    memory = {
        str(rows): command("sweep", *FEAR, "--no-search", "--over", _table(folder, rows), "-o", folder / f"{rows}.h5")[
            "megabytes"
        ]
        for rows in (1000, 10000)
    }
    results = {
        "serial": seconds[1],
        "two": seconds[2],
        "speedup": seconds[1] / seconds[2],
        "identical": found[1] == found[2],
    }
    print(
        "1,000 rows: {serial:.1f} s on one core, {two:.1f} s on two, ratio {speedup:.2f}; same: {identical}".format(
            **results
        )
    )
    print(f"peak memory {memory['1000']:.0f} MB for 1,000 rows and {memory['10000']:.0f} MB for 10,000")
    return {**results, "megabytes": memory}
