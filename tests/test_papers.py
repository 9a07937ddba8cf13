"""The papers' numbers, and their theorems at random admissible parameters."""

import numpy as np
import pytest
from support import values

import continuation as ct

# Computed apart from any continuation code, by closed forms or by shooting.
EXPECTED = {
    "fear": {
        "Example 5: z1": 0.2609114220001, "Example 5: κ_H": 0.2976647897983, "s at κ_H": 0.2525961802225,
        "ω at κ_H": 0.1166722281280, "l1 at κ_H": -2.5644631918, "a(κ_H), equation 25": -0.0874084547,
        "Example 5: κ_het": 0.147142358049, "The loop's second saddle, z": 0.8541750663,
        "Example 4: Theorem 7's criterion": -0.0206995688, "Example 5: Theorem 7's criterion": 0.0362430225,
        "Example 2: E1": 1.8495991704, "Example 2: θ1": 0.1078753017, "Example 2: θ2": 0.3780653687,
        "Example 3: E1": 1.9610138546, "Example 3: θ1": 0.3343458497, "Example 3: θ2": 0.3059931529,
        "κ = 0.125: the prey reaches zero at t": 261.121307, "κ = 0.125: predators then": 0.10789828,
        "κ_het at μ = 0.1": 0.3984767795, "κ_het at μ = 0.25": 0.0465191260,
        "Cycle at κ = 0.28: z min": 0.17436353, "Cycle at κ = 0.28: z max": 0.36743768,
        "Cycle at κ = 0.2: z min": 0.06972854, "Cycle at κ = 0.2: z max": 0.57955990,
        "Cycle at κ = 0.15: z min": 0.010028875, "Cycle at κ = 0.15: z max": 0.78186607,
    },
    "square-root": {
        "A, transcritical": 0.7106481481, "B, Hopf": 0.3248456790, "m*, most predators": 0.4212962963,
        "Least m with a cycle": 0.302796362758, "Period at m = 0.315": 8.29280867,
    },
    "holling3": {
        "m1": 0.8775255129, "m2": 0.2651530772, "m*": 0.4644019843, "m3": 0.7550510257, "n1 at m = 0.1": 0.0145634677,
        "Figure 4: v": 33.4737580, "Figure 4: period": 3.30121786,
    },
    "cooperation": {
        "Figure 8: Hopf at θ": 0.0089189189, "Figure 10: transcritical at α": 0.1325,
        "Figure 11: Hopf at α": 0.0067863636,
        "Figure 3: transcritical at θ": -0.0975, "Figure 3: Hopf at θ": 0.0027272727,
        "Figure 5: period, with m = 0.3": 87.0872495,
    },
}  # fmt: skip
DIFFERENCES = {"fear": 3, "square-root": 4, "holling3": 3, "cooperation": 4}


@pytest.mark.slow
@pytest.mark.parametrize("paper", EXPECTED)
def test_reproduce(run, tmp_path, paper):
    found = run(f"reproduce {paper} -o out --json").json["papers"][paper]
    computed = {row["name"]: row["computed"] for row in found["values"]}
    assert {name: computed[name] for name in EXPECTED[paper]} == pytest.approx(EXPECTED[paper], rel=1e-7)
    differing = [row for row in found["values"] if row["verdict"] == "differs"]
    assert len(differing) == DIFFERENCES[paper] and all(row["note"] != "unexplained" for row in differing)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(path in page and (tmp_path / "out" / path).stat().st_size for path in found["figures"] + found["files"])


def perturbed(name, seed, **ranges):
    rng, model = np.random.default_rng(seed), ct.load_model(name)
    spread = {key: value * rng.uniform(0.8, 1.25) for key, value in model.parameters.items()}
    return model.with_parameters(**spread | {key: rng.uniform(*bounds) for key, bounds in ranges.items()})


def random_fear(seed):
    return perturbed("fear", seed, rho=(0.3, 1.6), alpha=(0.2, 0.9), mu=(0, 0.8), kappa=(0, 2), delta=(0.03, 0.3))


@pytest.mark.parametrize("seed", range(20))
def test_fear_equilibria(seed):
    model = random_fear(seed)
    q, (origin, *others) = model.evaluate, ct.equilibria(model)
    assert origin.type == "non-smooth"
    coexists = q("capacity") > 0 and q("theta1") > q("theta2")
    assert len(others) == int(q("capacity") > 0) + coexists
    if others:
        assert others[-1].state == pytest.approx({"z": q("capacity"), "s": 0})
        assert others[-1].type == ("saddle" if coexists else "stable node")
    if coexists:
        assert others[0].state == pytest.approx({"z": q("z1"), "s": q("s1")})
        assert others[0].stable == (q("criterion") < 0 or model.parameters["kappa"] > q("kappa_H"))


@pytest.mark.parametrize("seed", range(12))
def test_fear_hopf_point_exists_as_theorem_7_says(seed):
    model = perturbed("fear", seed, rho=(0.8, 1.4))
    expected = [model.evaluate("kappa_H")] if model.evaluate("criterion") > 0 else []
    result = ct.diagram(model, {"kappa": (0, 2 * sum(expected) + 1)})
    assert result.complete and values(result, "H") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_fear_bounds_and_extinction_conditions(seed):
    model, z = random_fear(seed), np.random.default_rng(seed).uniform(0.05, 3)
    p = model.parameters
    most, attack = max(z, p["rho"] / p["xi"]), p["gamma"] * (1 - p["mu"]) ** p["alpha"]
    enough = (
        z ** (1 - p["alpha"])
        * ((1 - p["alpha"]) * p["rho"] + 1)
        * (1 + p["sigma"] * attack * most ** p["alpha"])
        / ((1 - p["alpha"]) * attack)
    )
    assert [event[:2] for event in ct.simulate(model, 300, {"z": z, "s": 1.001 * enough}).events] == [
        ("extinction", "z")
    ]
    run = ct.simulate(model, 500, {"z": z, "s": 0.05})
    assert 0 <= run["z"].min() <= run["z"].max() <= most * (1 + 1e-7) and run["s"].min() > 0
    assert (p["beta"] * run["z"] + run["s"]).max() <= max(
        p["beta"] * z + 0.05, p["beta"] * (p["rho"] + p["delta"]) * most / p["delta"]
    )
    assert ct.simulate(model.with_parameters(delta=1.01 * model.evaluate("theta")), 2e4, {"z": z}).final["s"] < 1e-10


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("name", "varied", "window", "fixed", "transcritical", "hopf"),
    [
        ("square-root", "m", (-3, 0.97), {}, "A", "B"),
        ("holling3", "m", (-0.5, 0.97), {"n": 0, "k": 1, "alpha": 1, "c": 0.65}, "m1", "m2"),
        ("cooperation", "theta", (-0.5, 0.015), {"r": 0.1, "k": 4}, "theta_transcritical", "theta_hopf"),
        ("competition", "alpha", (-0.015, 0.5), {"r": 0.1, "k": 4}, "alpha_transcritical", "alpha_hopf"),
    ],
)
def test_thresholds(name, varied, window, fixed, transcritical, hopf, seed):
    model = perturbed(name, seed).with_parameters(**fixed)
    result = ct.diagram(model, {varied: window})
    for kind, quantity in (("BP", transcritical), ("H", hopf)):
        expected = [value for value in [model.evaluate(quantity)] if window[0] < value < window[1]]
        assert values(result, kind) == pytest.approx(expected, abs=1e-9)
    assert result.complete
    inner = [e for e in ct.equilibria(model) if e.state["y"] > 0]
    assert [e.state for e in inner] == [
        pytest.approx({"x": model.evaluate("x_star"), "y": y}) for y in [model.evaluate("y_star")] if y > 0
    ]


def test_square_root_has_a_loop():
    result = ct.diagram(ct.load_model("square-root"), {"m": (0, 0.95)})
    (loop,) = result.points("HET")
    assert sorted(point.kind for point in result.points()) == ["BP", "H", "HET"]
    assert abs(loop.parameters["m"] - 0.302796362758) <= loop.error < 1e-8
