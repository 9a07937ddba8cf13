"""Curves in two parameters against AUTO: each from a known point until the second parameter reaches its bound.

Both programs must give the first parameter there to 1e-8 of its range; the reference is AUTO on a fine mesh. AUTO gets
the cheapest mesh that does so, and a step with which it draws the curve through no more points than we do. Times are
CPU times, without AUTO's start-up.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import continuation as ct
from continuation.explore.options import Options, axes_of
from continuation.explore.regions.boundaries import Boundaries
from continuation.problems.curves.starts import CURVE_STARTS, LOCAL_CURVES
from continuation.problems.dynamics.scaling import calibrate
from continuation.problems.dynamics.system import System
from continuation.problems.family import Fate
from continuation.tracking.loop import trace
from continuation.tracking.problem import Track

from . import auto
from .auto import Auto
from .jobs import ACCURACY
from .timing import case, interleaved, milliseconds, processor_time

_REPEATS = 21
_LENGTHENINGS = 12  # of AUTO's step; where its Newton's method sets the step, they change nothing
_AT_BOUND = 1e-3
_BEND = 0.1  # as in a map
_MESHES = sorted(itertools.product((10, 15, 20, 30, 50), (4, 5, 6)), key=lambda mesh: mesh[0] * mesh[1] ** 2)
_FINE = {"NTST": 60, "NCOL": 7, "EPSL": 1e-10, "EPSU": 1e-10, "EPSS": 1e-9}
_CODES = {"LP": 2, "H": 3, "LPC": 5, "PD": 7}
_CYCLES = {"IPS": 2, "THL": {11: 0.0}}


class Job(NamedTuple):
    kind: str
    model: str
    window: dict[str, tuple[float, float]]
    near: float  # the first parameter at the known point
    bound: float  # of the second parameter
    step: float  # AUTO's in one parameter, towards that point


JOBS = {
    "LP": Job("LP", "lorenz84_ext", {"F": (1.0, 3.0), "T": (0.0, 0.2)}, 1.5466, 0.2, -0.02),
    "H": Job("H", "hodgkin_huxley", {"Iapp": (0.0, 200.0), "gK": (30.0, 42.0)}, 154.5, 30.0, 2.0),
    "LPC": Job("LPC", "hodgkin_huxley", {"Iapp": (0.0, 30.0), "gK": (30.0, 45.0)}, 6.26, 45.0, 0.5),
    "PD": Job("PD", "roessler", {"a": (0.05, 0.39), "c": (3.0, 9.0)}, 0.3349, 9.0, 0.05),
    "LP with 5 points": Job("LP", "lorenz84_ext", {"F": (1.0, 3.0), "T": (-0.1, 0.1)}, 1.5466, -0.1, -0.02),
    "H with a GH point": Job("H", "lorenz84_ext", {"F": (2.0, 3.0), "T": (0.035, 0.053)}, 2.4672, 0.053, 0.02),
}


def our_curve(model: ct.Model, job: Job) -> Callable[[], Track[Any]]:
    """Find the known point, and return the work that is timed."""
    axes, values = axes_of(model, job.window, 2), [model.parameters[name] for name in job.window]
    system = System(model, axes)
    calibrate(system, system.parameters, system.guess)
    line = Boundaries(system, axes, Options()).line(0, values)
    line.add_fate(Fate("equilibrium", system.guess), values[0])
    line.work_through()
    known = min(line.ledger.of_kind(job.kind), key=lambda special: abs(special.values[0] - job.near))

    def work() -> Track[Any]:
        start = CURVE_STARTS[job.kind](known, axes)
        assert start is not None
        problem, point = start
        point = point if point.rates[1] * (job.bound - values[1]) > 0 else point.reversed()
        track = trace(problem, Track([point]), Options().controls(_BEND))
        problem.release()  # as a map does
        return track

    return work


class _Peer:
    """AUTO's side of a job."""

    def __init__(self, folder: Path, model: ct.Model, job: Job) -> None:
        first, second = job.window
        self.job, self.program = job, Auto(folder, model, first, second)
        self.is_local = job.kind in LOCAL_CURVES
        self.runs = 1 if self.is_local else 2
        self.constants: dict[str, Any] = {}
        self.label, self.step = 0, 4 * abs(job.step)
        self.slope = 0.0  # of the first parameter against the second, at the bound

    def find_point(self, mesh: dict[str, Any]) -> None:
        job, program = self.job, self.program
        window = {1: list(next(iter(job.window.values())))}
        steps: dict[str, Any] = {"DS": job.step / 5, "DSMAX": abs(job.step), "UZSTOP": window}
        program.run("known", IPS=1, ICP=[1], NMX=400, **steps)
        if not self.is_local:
            program.run("known", "known", IRS="HB1", ICP=[1, 11], NMX=400, **_CYCLES | steps | mesh)
        rows = [row for row in program.rows("known") if int(row[2]) > 0 and int(row[2]) % 10 == _CODES[job.kind]]
        self.label, self.constants = int(min(rows, key=lambda row: abs(float(row[4]) - job.near))[3]), mesh

    def curve(self) -> None:
        """For cycles, a first run only makes the starting data."""
        steps = {"DS": self.step / 4, "DSMAX": abs(self.step), "UZSTOP": {2: list(list(self.job.window.values())[1])}}
        constants = {"ISW": 2, "ICP": [2, 1], "NMX": 1000} | steps | self.constants
        if self.is_local:
            self.program.run("curve", "known", IPS=1, IRS=self.label, **constants)
            return
        constants |= _CYCLES | {"ICP": [2, 1, 11], "ILP": 0, "ISP": 0}  # it seeks no points along these, though we do
        self.program.run("start", "known", IRS=self.label, **constants)
        self.program.run("curve", "start", IRS=int(self.program.rows("start")[-1][3]), **constants)

    def end(self) -> tuple[int, float]:
        """The number of points, and the first parameter at the bound; NaN if that is not reached."""
        self.curve()
        rows = self.program.rows("curve")
        value, short = float(rows[-1][6 + min(self.program.size, 6)]), self.job.bound - float(rows[-1][4])
        # AUTO stops only near the bound, which is no error of its curve.
        return len(rows), value + self.slope * short if abs(short) < _AT_BOUND else math.nan

    def _arrive(self, mesh: dict[str, Any]) -> tuple[int, float]:
        """`end` on another mesh, where the same sign of the step may lead the other way."""
        self.find_point(mesh)
        points, value = self.end()
        if not math.isnan(value):
            return points, value
        self.step = -self.step
        return self.end()

    def tune(self, points: int, width: float) -> float:
        """Choose the direction, the step and the mesh. Returns the reference."""
        count, reference = self._arrive(_FINE)
        self.step *= 0.8 * count / points
        for mesh in [{}] if self.is_local else [{"NTST": count, "NCOL": degree} for count, degree in _MESHES]:
            with suppress(ValueError, IndexError):  # too coarse to find the point
                if abs(self._arrive(mesh)[1] - reference) <= ACCURACY * width:
                    break
        for _ in range(_LENGTHENINGS):
            if self.end()[0] <= points:
                break
            self.step *= 1.1
        return reference


def _compare(peer: _Peer, ours: Callable[[], Track[Any]]) -> dict[str, Any]:
    track, (low, high) = ours(), next(iter(peer.job.window.values()))
    peer.slope = track.samples[-1].rates[0] / track.samples[-1].rates[1]
    reference = peer.tune(len(track.samples), high - low)
    row: dict[str, Any] = interleaved(
        _REPEATS, processor_time, ours=ours, auto=peer.curve, auto_start=peer.program.idle
    )
    row["auto"] = {part: value - peer.runs * row["auto_start"]["median"] for part, value in row["auto"].items()}
    row["auto_constants"] = peer.constants | {"DSMAX": abs(peer.step)}
    ends = {"ours": (len(track.samples), track.samples[-1].parameters[0]), "auto": peer.end()}
    for side, (points, value) in ends.items():
        error = abs(value - reference) / (high - low)
        row |= {f"{side}_points": points, f"{side}_error": error if math.isfinite(error) else None}
        print(f"  {side:5} {milliseconds(row[side])}, {points} points, error {error:.0e}")
    row["ratio"] = row["auto"]["median"] / row["ours"]["median"]
    print(f"  ratio {row['ratio']:.2f}")
    return row


def measure(folder: Path) -> dict[str, Any]:
    results = {}
    for name, job in JOBS.items():
        print(f"{name}, {job.model}")
        model = case(job.model)[0]
        with np.errstate(all="ignore"):
            ours = our_curve(model, job)
            if auto.objects():
                results[name] = _compare(_Peer(folder / f"curve-{name}", model, job), ours)
            else:
                results[name] = interleaved(_REPEATS, processor_time, ours=ours)
                print(f"  ours  {milliseconds(results[name]['ours'])}")
    return results
