"""Bugs, numerical failures and stalls are told apart, and cost only the work that they touch."""

import json
import pickle

import pytest
from support import DATA, case

import continuation as ct
from continuation.explore.regions.mapper import Mapper
from continuation.problems.curves.local_curves import FoldCurve
from continuation.problems.cycles.problem import CycleProblem
from continuation.problems.equilibria.family import Equilibria
from continuation.problems.equilibria.problem import EquilibriumProblem

CUSP = {"a": (-1, 1), "b": (-1, 1)}


def raising(error):
    def planted(*_, **__):
        raise error

    return planted


def ends(lines, reason):
    return [end.message for line in lines for end in line.ends if end.reason == reason]


@pytest.mark.planted_bug
@pytest.mark.parametrize("error", [IndexError("x"), ValueError("x"), TypeError("x"), KeyError("x")])
@pytest.mark.parametrize("place", [(CycleProblem, "crossings"), (CycleProblem, "settle"), (Equilibria, "search")])
def test_a_bug_shows_as_one_and_keeps_the_finished_work(monkeypatch, caplog, place, error):
    monkeypatch.setattr(*place, raising(error))
    result = ct.diagram(ct.load_model("fear"), {"kappa": (0.01, 0.5)})
    assert result.points("H") and not result.complete
    assert all("internal error" in message for message in ends(result.branches, "failed"))
    assert "in planted" in caplog.text  # the traceback


def test_a_numerical_failure_is_no_bug(monkeypatch):
    monkeypatch.setattr(CycleProblem, "crossings", raising(OverflowError("x")))
    result = ct.diagram(ct.load_model("fear"), {"kappa": (0.01, 0.5)}, search=False)
    (message,) = ends(result.branches, "failed")
    assert message.startswith("numerical failure")


@pytest.mark.planted_bug
@pytest.mark.parametrize(
    "target", ["continuation.problems.equilibria.problem.EquilibriumProblem.crossings", "continuation.Diagram.title"]
)
def test_verbose_gives_the_traceback(run, monkeypatch, target):
    monkeypatch.setattr(target, raising(IndexError("x")))
    words = ["diagram", DATA / "cases" / "cusp.toml", "--vary", "a=-1:1"]
    quiet, verbose = run(*words), run(*words, "-v")
    assert quiet.status == verbose.status == 1
    assert "this is a bug" in quiet.out + quiet.err and "Traceback" not in quiet.err and "in planted" in verbose.err


def test_a_stalled_branch_says_so(monkeypatch):
    advance = EquilibriumProblem.advance
    monkeypatch.setattr(EquilibriumProblem, "quiet_steps", lambda *_: [])
    monkeypatch.setattr(
        EquilibriumProblem, "advance", lambda p, s, *rest: None if s.y[0] > 0.5 else advance(p, s, *rest)
    )
    result = ct.diagram(ct.Model({"x": "p - x"}, {"p": 0}), {"p": (-1, 1)}, search=False)
    assert ends(result.branches, "stalled") and not result.complete


def test_a_stalled_curve_is_not_joined(monkeypatch):
    advance = FoldCurve.advance

    def gives_up(problem, sample, *rest, **options):
        return None if 0.3 < sample.parameters[1] < 0.6 else advance(problem, sample, *rest, **options)

    monkeypatch.setattr(FoldCurve, "advance", gives_up)
    monkeypatch.setattr(FoldCurve, "quiet_steps", lambda *_: [])
    found = ct.regions(case("cusp")[0], CUSP)
    assert ends(found.curves, "stalled") and not ends(found.curves, "joined") and not found.complete


def test_a_curve_that_cannot_start_is_reported(monkeypatch):
    monkeypatch.setattr(FoldCurve, "start", lambda *_: None)
    assert any("no LP curve" in doubt.message for doubt in ct.regions(case("cusp")[0], CUSP).doubts)


@pytest.mark.planted_bug
def test_a_bug_among_the_faces_keeps_the_curves(monkeypatch):
    monkeypatch.setattr(Mapper, "regions", raising(IndexError("x")))
    found = ct.regions(case("cusp")[0], CUSP)
    assert found.points("CP") and found.curves and not found.complete and "internal error" in found.warnings[-1]


@pytest.mark.planted_bug
def test_a_bug_on_a_line_of_a_map_is_reported(monkeypatch):
    monkeypatch.setattr(EquilibriumProblem, "crossings", raising(IndexError("x")))
    found = ct.regions(case("cusp")[0], CUSP)
    assert any("internal error" in warning for warning in found.warnings)


def test_reasons_are_still_text(fear):
    reason = fear.branches[0].ends[0].reason
    assert reason in {"range"} and f"{reason} {reason!r}" == "range 'range'" and json.dumps(reason) == '"range"'
    assert pickle.loads(pickle.dumps(reason)) == "range"
