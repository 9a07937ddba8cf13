"""Xie and Zhang (2022): fear and a refuge, with a Holling type III response. Figures 2 to 13."""

import matplotlib.pyplot as plt
import numpy as np
from continuation.models.panels import panels, share_legend

import continuation as ct

MODEL = ct.load_model("holling3")
# The same model in the paper's units of prey and predators. Time stays that of its system 1.2.
SCALED = ct.Model(
    {"u": f"({MODEL.equations['x']})/x_unit", "v": f"({MODEL.equations['y']})/y_unit"},
    MODEL.parameters,
    definitions={**MODEL.definitions, "x": "u*x_unit", "y": "v*y_unit"},
    quantities={name: MODEL.quantities[name] for name in ("x_unit", "y_unit")},
    initial={"u": 3, "v": 2},
    domain={"u": (0, np.inf), "v": (0, np.inf)},
    presets=MODEL.presets,
    name=MODEL.name,
)
PRINTED = {
    4: ("1.1111", "33.4783"),
    5: ("1.1111", "5.7810"),
    7: ("2.0000", "4.7256"),
    8: ("5.0000", "1.2595"),
    9: ("5.0000", "0.12887"),
    10: ("8.1650", "0.0000"),
    11: ("1.0000", "5.7764"),
    12: ("1.0000", "36.5636"),
    13: ("8.1650", "0.0000"),
}


def thresholds(report: ct.Report) -> None:
    fearless = ct.diagram(MODEL.with_parameters(n=0), {"m": (0, 0.95)})
    report.store("refuge", fearless)
    report.compare("m1", "0.8775", fearless.points("BP")[0].parameters["m"])
    report.compare("m2", "0.2652", fearless.points("H")[0].parameters["m"])
    for name, key, printed in (("m*", "m_star", "0.7550"), ("m3", "m3", "0.4644")):
        report.compare(name, printed, MODEL.evaluate(key), "The printed values of m* and m3 are swapped.")

    stability = ct.regions(MODEL, {"m": (0, 0.95), "n": (0, 0.05)})
    report.store("regions", stability)
    report.figure(
        "Figure 2",
        stability.plot().figure,
        "The Hopf curve is n1(m), and the branch points are at m1. The window is ours.",
    )

    m, n = np.linspace(0, MODEL.evaluate("m1"), 300), np.linspace(0, 2, 300)
    slope = np.gradient(MODEL.evaluate("y_star", m=m[None], n=n[:, None]), m, axis=1)
    figure, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
    ax.contourf(m, n, np.sign(slope), [-1, 0, 1], colors=["#f6dba0", "#bfe3f7"])
    ax.contour(m, n, slope, [0], colors="black", linewidths=1.2)
    ax.text(0.04, 0.2, "$dv^*/dm > 0$")
    ax.text(0.5, 1.2, "$dv^*/dm < 0$")
    ax.set(xlabel="$m$", ylabel="$n$")
    report.figure("Figure 3", figure, "Where more refuge means more predators. The window is ours.")


def hopf_point(report: ct.Report) -> None:
    diagram = ct.diagram(SCALED.with_preset("figure4"), {"n": (0, 0.03)})
    report.store("fear", diagram)
    report.compare("n1 at m = 0.1", "0.0146", diagram.points("H")[0].parameters["n"])
    figure, axes = panels("prey", "predators")
    for ax, state in zip(axes, "uv"):
        diagram.plot(ax, y=state)
    report.figure("Figure 6", share_legend(figure), "Fear ends the oscillation, at m = 0.1. The range is ours.")


def example(report: ct.Report, number: int) -> None:
    model = SCALED.with_preset(f"figure{number}")
    figure, (plane, series) = panels("portrait", "from (3, 2)")
    portrait = ct.portrait(model)
    portrait.plot(plane)
    ct.simulate(model, 40).plot(series)
    state = max((equilibrium.state for equilibrium in portrait.equilibria), key=lambda state: (state["v"], state["u"]))
    for name, printed in zip("uv", PRINTED[number]):
        report.compare(f"Figure {number}: {name}", printed, state[name], "Two digits are swapped in print.")
    for cycle in portrait.cycles:
        report.compare(f"Figure {number}: period", None, cycle.period, "In the time of system 1.2.")
    values = f"m = {model.parameters['m']:g}, n = {model.parameters['n']:g}"
    report.figure(
        f"Figure {number}",
        share_legend(figure),
        f"{values}. The window, start and duration are ours; time is that of system 1.2.",
    )


def reproduce(report: ct.Report) -> None:
    report.paper("holling3", MODEL.citation)
    thresholds(report)
    for number in range(4, 14):
        hopf_point(report) if number == 6 else example(report, number)


if __name__ == "__main__":
    reproduce(own := ct.Report("reproduced"))
    print(own.write())
