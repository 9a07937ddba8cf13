"""The oracle against closed forms and SciPy, the judge against planted faults, and a few generated models."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
from benchmarks import job_file
from benchmarks.generated import invariance, map_trial, trial
from benchmarks.generated.generator import generate
from benchmarks.generated.integrator import integrate, replay
from benchmarks.generated.judge import judge
from benchmarks.generated.map_judge import judge_map
from benchmarks.generated.oracle import Oracle
from benchmarks.generated.probes import kept_survey, survey
from benchmarks.generated.search import search
from benchmarks.generated.specimen import Specimen
from benchmarks.generated.verdict import verdict
from continuation.results.doubts import Doubt
from continuation.results.region_map import Attractor, Region


def by_hand(equations, parameters, box=(-1.0, 1.0), ranges=None, **more):
    initial = dict.fromkeys(equations, 0.7)
    return Specimen("test", equations, parameters, initial, ranges or {}, dict.fromkeys(equations, box), 1.0, **more)


# Cycles of period pi and radius r, where p + 2 r^2 - r^4 = 0: a Hopf point at p = 0 and a fold of cycles at p = -1.
GROWTH = "(p + 2*(x^2 + y^2) - (x^2 + y^2)^2)"
BAUTIN = by_hand({"x": f"{GROWTH}*x - 2*y", "y": f"{GROWTH}*y + 2*x"}, {"p": -1.5}, ranges={"p": (-2.0, 1.0)})


def only_fate(specimen):
    oracle = Oracle(specimen, {})
    return oracle.fate(oracle.coordinates(oracle.initial))


@pytest.mark.parametrize("seed", range(4))
def test_the_integrator_agrees_with_scipy(seed):
    specimen = generate(seed)
    oracle, until = Oracle(specimen, {}), specimen.slow_time
    formulas = compile(",".join(specimen.equations.values()).replace("^", "**"), "rates", "eval")

    def rates(_, x):
        return eval(formulas, {"exp": np.exp, **specimen.parameters, **dict(zip(specimen.equations, x))})

    expected = solve_ivp(rates, (0, until), oracle.initial, "LSODA", rtol=1e-11, atol=1e-13 * oracle.scale).y[:, -1]
    times, path = integrate(oracle.field, oracle.coordinates(oracle.initial), until, 100_000, 1e-9)
    assert times[-1] == until
    assert np.abs((oracle.states(path[-1]) - expected) / oracle.scale).max() < 1e-6


def test_the_integrator_has_order_four():
    oracle = Oracle(by_hand({"x": "x*(1 - x)"}, {}, (0.0, 1.0), populations=("x",)), {})
    ends = [replay(oracle.field, np.log([0.1]), np.linspace(0, 3, steps + 1))[0] for steps in (20, 40)]
    coarse, fine = np.abs(np.exp(ends) - 1 / (1 + 9 * np.exp(-3)))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_the_oracle_finds_both_attractors():
    oracle = Oracle(BAUTIN, {"p": -0.75})
    rest, cycle = (oracle.fate(oracle.coordinates(np.array([x, 0.0]))) for x in (0.7, 0.72))
    assert (rest.kind, cycle.kind) == ("equilibrium", "cycle")
    assert rest.high == pytest.approx([0, 0], abs=1e-12)
    assert cycle.period == pytest.approx(np.pi, rel=1e-6)
    assert cycle.high == pytest.approx([1.5**0.5] * 2, rel=1e-3)


def test_the_oracle_measures_the_lorenz_exponent():
    fate = only_fate(by_hand({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, {}, (-20.0, 20.0)))
    assert fate.kind == "irregular"
    assert fate.lyapunov == pytest.approx(0.906, abs=0.1)


def test_the_oracle_knows_a_torus():
    first = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    second = {"u": "u*(1 - u^2 - v^2) - w*v", "v": "v*(1 - u^2 - v^2) + w*u"}
    fate = only_fate(by_hand(first | second, {"w": (5**0.5 - 1) / 2}))
    assert (fate.kind, fate.lyapunov) == ("irregular", 0)


def test_the_oracle_does_not_guess():
    assert only_fate(by_hand({"x": "-1e-5*x - y", "y": "x - 1e-5*y"}, {})).kind == "undecided"
    assert only_fate(by_hand({"x": "x", "y": "-y"}, {})).kind == "unbounded"
    assert only_fate(by_hand({"x": "-x^0.5"}, {}, (0.0, 1.0), populations=("x",))).kind == "singular"


@pytest.fixture(scope="module")
def sound():
    return trial.diagram_of(BAUTIN, 600)


def faults_of(diagram):
    return judge(BAUTIN, survey(BAUTIN), diagram, lambda marks: trial.diagram_of(BAUTIN, 600, marks))


def kinds_of_fault(diagram):
    return {fault.kind for fault in faults_of(diagram)}


def with_branches(diagram, kind, change):
    return replace(diagram, branches=[change(b) if b.kind == kind else b for b in diagram.branches])


def test_a_sound_diagram_is_right(sound):
    assert verdict(sound, faults_of(sound)) == "right"


def test_a_dropped_branch_is_silently_wrong_unless_doubted(sound):
    planted = replace(sound, branches=[branch for branch in sound.branches if branch.kind != "cycle"])
    faults = faults_of(planted)
    assert {fault.kind for fault in faults} == {"stable cycle missed"}
    assert verdict(planted, faults) == "silently wrong"
    for interval, expected in (((-1.0, 1.0), "doubted"), ((-2.0, -1.0), "silently wrong")):
        assert verdict(replace(planted, doubts=[Doubt("planted", {"p": interval}, "")]), faults) == expected


@pytest.mark.parametrize("kind", ["equilibrium", "cycle"])
def test_flipped_stability_is_caught_both_ways(sound, kind):
    planted = with_branches(sound, kind, lambda b: replace(b, stability=np.where(b.stable, "unstable", "stable")))
    assert kinds_of_fault(planted) >= {f"stable {kind} shown as unstable", f"unstable {kind} called stable"}


def test_false_solutions_are_caught(sound):
    moved = with_branches(sound, "equilibrium", lambda b: replace(b, states=b.states + 1e-3))
    assert "false equilibrium" in kinds_of_fault(moved)
    assert "false cycle" in kinds_of_fault(with_branches(sound, "cycle", lambda b: replace(b, values=b.values + 0.05)))


def test_lost_and_misplaced_points_are_caught(sound):
    lost = replace(sound, _points=sound.points("H"))
    assert kinds_of_fault(lost) == {"cycle changes stability unlabelled"}
    assert [fault.kind for fault in invariance.differences(BAUTIN, sound, lost, "planted")] == ["LPC lost"]
    misplaced = replace(sound.points("H")[0], parameters={"p": 1e-3})
    assert "false H" in kinds_of_fault(replace(sound, _points=[misplaced, *sound.points("LPC")]))


@pytest.mark.parametrize("change", invariance.CHANGES)
def test_each_change_keeps_the_points(sound, change):
    changed, marks = invariance.CHANGES[change](BAUTIN, sound, np.random.default_rng(0))
    assert changed.toml() != BAUTIN.toml() or marks
    assert invariance.differences(BAUTIN, sound, trial.diagram_of(changed, 600, marks), change) == []


def test_models_repeat_and_their_files_hold_them():
    for seed in range(12):
        specimen = generate(seed)
        assert specimen == generate(seed)
        assert 2 <= len(specimen.equations) <= 8
        written = ct.Model(**tomllib.loads(specimen.toml()))
        assert written.to_dict() == ct.Model(**specimen.sections(), name=specimen.family).to_dict()
        for_a_map = generate(seed, dimensions=2, most_states=4)
        assert len(for_a_map.ranges) == 2 and len(for_a_map.equations) <= 4


def test_a_survey_is_kept_by_content(tmp_path):
    assert kept_survey(BAUTIN, tmp_path) == kept_survey(BAUTIN, tmp_path)
    kept_survey(replace(BAUTIN, ranges={"p": (-3.0, -2.0)}), tmp_path)
    assert len(list(tmp_path.iterdir())) == 2


# Chaos beside a stable equilibrium, a doubling found twice, and a doubled cycle that returns close to its birthplace.
HARD_SEEDS = [
    pytest.param(seed, marks=pytest.mark.slow)
    for seed in (229, 1097, 2056, 2164, 2288, 3016, 3027, 3108, 4096, 6213, 16011)
]


# A Hopf point on a line of equilibria, a multiplier all but 1 beside a point (twice), and a mark on a stiff cycle.
@pytest.mark.parametrize("seed", [*range(1, 5), 7068, 10228, 11191, 10281, 15159, *HARD_SEEDS])
def test_generated_models_are_right(seed, tmp_path):
    outcome = trial.run(seed, trial.Settings(tmp_path, limit=600))
    assert outcome.verdict == "right", str(outcome)
    assert outcome.points


def test_a_fold_inside_a_canard_is_located_by_its_bracket():
    """The multipliers beside it fail their checks. Relaxation oscillations last on one side of it only."""
    specimen = generate(10077)
    result = ct.diagram(ct.Model(**specimen.sections()), specimen.ranges)
    (fold,) = result.points("LPC")
    assert not result.doubts and fold.error < 1e-7
    formulas = compile(",".join(specimen.equations.values()).replace("^", "**"), "rates", "eval")
    large = next(branch for branch in result.branches if branch.kind == "cycle" and branch.stable.any())
    start = large.cycles[int(large.stable.argmax())](0.0)

    def late_swing(k1):
        def rates(_, x):
            return eval(formulas, {**specimen.parameters, "k1": k1, **dict(zip(specimen.equations, x))})

        path = solve_ivp(rates, (0, 2000), start, "LSODA", rtol=1e-10, atol=1e-13)
        return np.ptp(path.y[0, path.t > 1200])

    assert late_swing(fold.parameters["k1"] - 1e-7) < 0.1 < 1 < late_swing(fold.parameters["k1"] + 1e-7)


@pytest.mark.slow
def test_thin_bands_of_chaos_are_not_taken_for_a_cycle():
    """Just past one of its cascades a run repeats itself to four digits for a few turns, beside an unstable cycle."""
    result = diagram_of(10208)
    assert not result.doubts and any(stretch.range[0] < 2.1362 < stretch.range[1] for stretch in result.irregular)


def diagram_of(seed):
    specimen = generate(seed)
    return ct.diagram(ct.Model(**specimen.sections()), specimen.ranges)


def test_small_cycles_start_where_rounding_limits_a_stiff_residual():
    """Rates are 2e6 times the frequency. Beside a BT point the loop is 49/25 as far from the fold as the Hopf point."""
    result = diagram_of(12005)
    fold, hopf, loop = (result.points(kind)[0].parameters["k1"] for kind in ("LP", "H", "HOM"))
    assert result.complete and (loop - fold) / (hopf - fold) == pytest.approx(49 / 25, rel=0.01)


def test_a_line_of_equilibria_has_no_folds():
    """Two predators on one prey coexist at one parameter value, where a second eigenvalue passes zero."""
    result = diagram_of(12124)
    line = result.points("BP")[0].parameters["dy"]
    assert not result.doubts and all(abs(fold.parameters["dy"] - line) > 0.1 for fold in result.points("LP"))


@pytest.mark.slow
def test_a_second_cycle_just_past_a_crisis_is_found():
    """The oracle reaches one of period 1456 at rx = 1.1397, beside one of period 632."""
    stable = ((b.values[b.stable], b.period[b.stable]) for b in diagram_of(9232).branches if b.kind == "cycle")
    assert any(((np.abs(values - 1.1397) < 1e-3) & (np.abs(periods - 1456) < 1)).any() for values, periods in stable)


@pytest.mark.slow
def test_a_resonant_cycle_beside_a_torus_point_is_found():
    """The oracle reaches one of period 108 at dz = 0.1031, beside one of a third of that."""
    stable = (b.period[b.stable] for b in diagram_of(13188).branches if b.kind == "cycle" and b.size)
    assert any(periods.min(initial=np.inf) < 107.8 < periods.max(initial=0.0) for periods in stable)


@pytest.mark.slow
def test_chaos_beyond_a_very_narrow_window_is_in_its_stretch():
    """The oracle measures an exponent of 0.27 there."""
    assert any(stretch.range[0] < 0.01074866 < stretch.range[1] for stretch in diagram_of(11276).irregular)


REST, CYCLE, CHAOS = (Attractor(kind, ("x", "y")) for kind in ("equilibrium", "cycle", "other"))
PLANE = replace(BAUTIN, parameters={"p": -1.5, "q": 0.5}, ranges={"p": (-2.0, 1.0), "q": (0.0, 1.0)})


def strips(*attractors, approximate=False, doubts=()):
    """A map of PLANE with these attractors below the fold of cycles, up to the Hopf point, and beyond."""
    regions = [
        Region("", np.array([[p, 0], [p + 1, 0], [p + 1, 1], [p, 1]]), [], found, approximate)
        for p, found in zip((-2, -1, 0), attractors)
    ]
    return ct.RegionMap(ct.Model(**PLANE.sections()), {"vary": PLANE.ranges}, [], [], [], regions, [], list(doubts))


@pytest.mark.parametrize(
    ("planted", "wrong_strip", "cover"),
    [
        (strips([REST], [REST, CYCLE], [CYCLE]), None, None),
        (strips([REST], [REST], [CYCLE]), -1, "SILENT"),
        (strips([REST, CYCLE], [REST, CYCLE], [CYCLE]), -2, "SILENT"),
        (strips([REST], [REST, CYCLE], [REST, CYCLE]), 0, "SILENT"),
        (strips([REST], [REST, CYCLE], [CYCLE, CYCLE]), 0, "SILENT"),
        (strips([REST], [REST, CYCLE], [CHAOS]), 0, "SILENT"),
        (strips([REST], [REST, CYCLE], [CHAOS], approximate=True), None, None),
        (strips([REST], [REST, CYCLE], [], approximate=True), 0, "approximate"),
        (strips([REST], [REST, CYCLE], [], doubts=[Doubt("planted", {"p": (0, 1)}, "")]), 0, "in a doubt"),
    ],
)
def test_planted_faults_of_a_map_are_caught(planted, wrong_strip, cover, tmp_path):
    decided, misses = judge_map(PLANE, survey(PLANE, 6), planted, tmp_path)
    assert decided == 6
    assert {(np.floor(miss.where["p"]), miss.cover) for miss in misses} == ({(wrong_strip, cover)} if cover else set())


def test_the_search_finds_a_basin_that_the_survey_misses():
    oracle = Oracle(BAUTIN, {"p": -0.002})  # the origin's basin has a radius of 0.03
    assert {fate.kind for fate in oracle.census()} == {"cycle"}
    assert {fate.kind for fate in search(oracle, [])} >= {"cycle", "equilibrium"}


def test_a_generated_map_is_right(tmp_path):
    outcome = map_trial.run(2, trial.Settings(tmp_path, limit=600, invariance=True))
    assert outcome.right == outcome.decided > 20 and not outcome.window_misses, str(outcome)


def test_a_jobs_file_is_timed_and_a_bad_job_costs_only_itself(tmp_path):
    (tmp_path / "bautin.toml").write_text(BAUTIN.toml())
    job = {"vary": "p", "range": [-2, 1]}
    (tmp_path / "jobs.json").write_text(json.dumps({"absent.toml": job, "bautin.toml": job}))
    rows = job_file.measure(tmp_path / "jobs.json")
    assert "absent.toml" in rows["absent.toml"]["error"]
    assert rows["bautin.toml"]["complete"]
