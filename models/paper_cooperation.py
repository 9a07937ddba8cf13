"""Pal, Al Basir and Ray: cooperation or competition among prey with a refuge. Figures 3 to 13."""

from continuation.models.panels import panels, share_legend

import continuation as ct

COOPERATION, COMPETITION = ct.load_model("cooperation"), ct.load_model("competition")
GREEK = {"theta": "θ", "alpha": "α"}
STARTS = [{"x": 1.2, "y": 0.55}, {"x": 0.5, "y": 0.15}, {"x": 3.0, "y": 0.9}]


def diagram(
    report: ct.Report, number: int, model: ct.Model, vary: dict[str, tuple[float, float]], caption: str
) -> ct.Diagram:
    result = ct.diagram(model, vary)
    report.store(f"figure-{number}", result)
    figure, axes = panels("prey", "predators")
    for ax, state in zip(axes, "xy"):
        result.plot(ax, y=state)
        if "unbounded" in result.reasons():
            ax.set_ylim(-0.2, 8 if state == "x" else 3)
    report.figure(f"Figure {number}", share_legend(figure), caption)
    return result


def series(
    report: ct.Report, number: int, model: ct.Model, name: str, values: tuple[float, float], caption: str
) -> None:
    figure, axes = panels("prey", "predators")
    for value, dashes, colour in zip(values, ("-", "--"), ("#0072B2", "#D55E00")):
        run = ct.simulate(model.with_parameters(**{name: value}), 1500, STARTS[0])
        for ax, state in zip(axes, "xy"):
            ax.plot(
                run.t, run[state], dashes, color=colour, linewidth=1.1, label=f"{GREEK.get(name, name)} = {value:g}"
            )
            ax.set(xlabel="$t$", ylabel=f"${state}$", xlim=(0, 1500))
            ax.legend()
    report.figure(
        f"Figure {number}", share_legend(figure), f"{caption} The start (1.2, 0.55) and the duration are ours."
    )


def maps(report: ct.Report, number: int, name: str, top: float, first: ct.Model, second: ct.Model) -> None:
    figure, axes = panels(f"$m = {first.parameters['m']}$", rf"$\beta = {second.parameters['beta']}$")
    for ax, model, other in zip(axes, (first, second), ({"beta": (0.05, 0.4)}, {"m": (0.0, 0.95)})):
        result = ct.regions(model, {name: (0, top), **other})
        report.store(f"figure-{number}-{next(iter(other))}", result)
        result.plot(ax)
    report.figure(
        f"Figure {number}", share_legend(figure), "What attracts, with continued boundaries. The windows are ours."
    )


def cooperation(report: ct.Report) -> None:
    caption = (
        "Over the paper's range there is no transcritical point, and beyond θ = r/k = 0.025 the prey is unbounded."
    )
    report.compare(
        "Figure 3: Hopf at θ",
        None,
        diagram(report, 3, COOPERATION, {"theta": (0, 0.04)}, caption).points("H")[0].parameters["theta"],
    )
    invasion = ct.follow(COOPERATION, {"theta": (-0.2, 0.02)}).points("BP")[0].parameters["theta"]
    report.compare("Figure 3: transcritical at θ", None, invasion)
    where = "in (0, 0.04)" if 0 < invasion < 0.04 else "outside (0, 0.04)"
    report.compare(
        "Figure 3: the transcritical point", "in (0, 0.04)", where, "With the caption's values it lies at negative θ."
    )
    inner = max(ct.equilibria(COOPERATION), key=lambda equilibrium: equilibrium.state["y"])
    side = "x* < rk/(r - θk)" if inner.state["x"] < COOPERATION.evaluate("capacity") else "x* > rk/(r - θk)"
    report.compare(
        "Proposition 1(ii): where E* exists", "x* > rk/(r - θk)", side, "The inequality is reversed in print."
    )
    series(report, 4, COOPERATION, "m", (0.3, 0.0), "A refuge damps the oscillation.")
    series(report, 5, COOPERATION, "theta", (0.0, 0.005), "Cooperation brings it back, with the text's m = 0.3.")
    oscillating = COOPERATION.with_preset("figure5")
    report.compare("Figure 5: period, with m = 0.3", None, ct.cycle(oscillating).period)
    for source, m in (("text", 0.3), ("caption", 0.5)):
        found = "a cycle" if ct.portrait(oscillating.with_parameters(m=m)).cycles else "no cycle"
        report.compare(
            f"Figure 5, with the {source}'s m = {m}", "a cycle", found, "The text's m = 0.3 is the one that oscillates."
        )
    for number, model, words in ((6, COOPERATION, "θ = 0"), (7, oscillating, "θ = 0.005")):
        ax = ct.portrait(model, {"x": (0, 5.5), "y": (0, 1.5)}, STARTS).plot()
        report.figure(
            f"Figure {number}", ax.figure, f"Three orbits with {words} and m = 0.3. The window and the starts are ours."
        )
    hopf = diagram(
        report, 8, COOPERATION.with_preset("figure8"), {"theta": (0, 0.015)}, "β = 0.18 and m = 0.3. The range is ours."
    )
    report.compare("Figure 8: Hopf at θ", None, hopf.points("H")[0].parameters["theta"])
    maps(report, 9, "theta", 0.04, COOPERATION, COOPERATION.with_preset("figure8"))


def competition(report: ct.Report) -> None:
    model = COMPETITION.with_preset("figure10")
    invasion = diagram(report, 10, model, {"alpha": (0, 0.2)}, "β = 0.3 and m = 0.1. The range is ours.")
    threshold = invasion.points("BP")[0].parameters["alpha"]
    report.compare("Figure 10: transcritical at α", None, threshold)
    prey_only = max(
        ct.equilibria(model.with_parameters(alpha=threshold / 2)), key=lambda equilibrium: equilibrium.state["x"]
    )
    side = "below the threshold" if prey_only.stable else "above the threshold"
    report.compare("Theorem 4(ii): E1 is stable", "below the threshold", side, "The inequality is reversed in print.")
    hopf = diagram(
        report,
        11,
        COMPETITION.with_preset("figure11"),
        {"alpha": (0, 0.015)},
        "β = 0.3 and m = 0.001. The range is ours.",
    )
    report.compare("Figure 11: Hopf at α", None, hopf.points("H")[0].parameters["alpha"])
    series(report, 12, COMPETITION, "alpha", (0.001, 0.01), "With more competition the populations settle sooner.")
    maps(report, 13, "alpha", 0.05, model, COMPETITION)


def reproduce(report: ct.Report) -> None:
    report.paper("cooperation", COOPERATION.citation)
    cooperation(report)
    competition(report)


if __name__ == "__main__":
    reproduce(own := ct.Report("reproduced"))
    print(own.write())
