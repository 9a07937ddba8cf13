"""Maps of three or more states: against an earlier release, and on two cores against one. Times are by the wall."""

import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

import continuation as ct

from .release import unpacked
from .timing import CASES

_ROOT = Path(__file__).parent.parent
# Answers each case and its options with a map's time, a digest of it, and the peak memory of the largest process.
_WORKER = """
import hashlib, json, resource, sys, time
import continuation as ct
for line in sys.stdin:
    path, options = json.loads(line)
    plane, model = json.load(open(path + ".json"))["two_parameter"], ct.load_model(path + ".toml")
    start = time.perf_counter()
    result = ct.regions(model, dict(zip(plane["vary"], plane["ranges"])), **options)
    seconds, digest = time.perf_counter() - start, hashlib.sha256(json.dumps(result.to_dict()).encode()).hexdigest()
    # A process's own `ru_maxrss` starts at the peak of whatever started it.
    own = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
    peak = max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1e3
    print(json.dumps({"seconds": seconds, "digest": digest, "megabytes": peak}), flush=True)
"""


def _start(checkout: Path) -> Any:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    return subprocess.Popen([sys.executable, "-c", _WORKER], cwd=checkout, **pipes)


def _drawn_at_once(workers: list[Any], case: Path, /, **options: int) -> list[dict[str, Any]]:
    for worker in workers:
        print(json.dumps([str(case.with_suffix("")), options]), file=worker.stdin)
    return [json.loads(worker.stdout.readline()) for worker in workers]


def _drawn(worker: Any, case: Path, **options: int) -> dict[str, Any]:
    return _drawn_at_once([worker], case, **options)[0]


def against_release(folder: Path) -> dict[str, Any]:
    """Each side draws a map once before it is timed, so that nothing is left to compile.

    The `ideal` time on two cores is half that of two independent processes. It shows what the machine has to give.
    """
    cases = [path for path in sorted((CASES / "maps").resolve().glob("*.toml")) if len(ct.load_model(path).states) > 2]
    rows: dict[str, dict[str, Any]] = {}
    with _start(unpacked(folder)) as before, _start(_ROOT) as now, _start(_ROOT) as twin:
        for case in cases:
            _drawn(before, case), _drawn_at_once([now, twin], case, workers=1)
            old, one, two = _drawn(before, case), _drawn(now, case, workers=1), _drawn(now, case, workers=2)
            ideal = statistics.mean(run["seconds"] for run in _drawn_at_once([now, twin], case, workers=1)) / 2
            rows[case.stem] = {"release": old["seconds"], "one": one["seconds"], "two": two["seconds"], "ideal": ideal}
            rows[case.stem] |= {"identical": one["digest"] == two["digest"], "megabytes": two["megabytes"]}
            line = "{release:6.2f} s before; {one:5.2f} s on one core, {two:5.2f} s on two; same: {identical}"
            print(f"{case.stem:22}", line.format(**rows[case.stem]), f"{two['megabytes']:.0f} MB", flush=True)
    ratios = {
        f"{slow}_over_{fast}": statistics.geometric_mean(row[slow] / row[fast] for row in rows.values())
        for slow, fast in (("release", "two"), ("one", "two"), ("one", "ideal"))
    }
    line = "{release_over_two:.2f} times the release, {one_over_two:.2f} times one core (ideal {one_over_ideal:.2f})"
    print("geometric means:", line.format(**ratios))
    return {"cases": rows, **ratios}
