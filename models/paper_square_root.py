"""Chen and Wang (2018): herd behaviour with a prey refuge. Figures 1 and 2."""

from continuation.models.panels import panels, share_legend

import continuation as ct

MODEL = ct.load_model("square-root")
WINDOW = {"x": (0.0, 70.0), "y": (0.0, 60.0)}
PRINTED = {
    "1a": ("25.3447", "29.2775"),
    "1b": ("26.7094", "29.6391"),
    "2a": ("24.8016", "29.0993"),
    "2b": ("28.9352", "29.9620"),
}
STARTS = {
    "1": [{"x": 35, "y": 25}, {"x": 50, "y": 10}],
    "2": [{"x": 35, "y": 25}, {"x": 15, "y": 50}, {"x": 45, "y": 55}],
}


def thresholds(report: ct.Report) -> None:
    diagram = ct.diagram(MODEL, {"m": (0, 0.95)})
    report.store("diagram", diagram)
    (invasion,), (hopf,), (loop,) = (diagram.points(kind) for kind in ("BP", "H", "HET"))
    report.compare("A, transcritical", "0.7106", invasion.parameters["m"])
    report.compare("B, Hopf", "0.3249", hopf.parameters["m"])
    report.compare("m*, most predators", "0.4213", MODEL.evaluate("m_star"))
    why = "Corollary 2.9 takes the origin for an ordinary saddle. The cycle ends in a heteroclinic loop."
    report.compare("Least m with a cycle", "0.0000", loop.parameters["m"], why)
    report.compare(
        "Period at m = 0.315", None, ct.cycle(MODEL.with_preset("figure1a")).period, "In the time of system 1.2."
    )
    report.figure(
        "Diagram",
        diagram.plot(y="y").figure,
        "Not in the paper: the whole diagram, with the loop that it does not have.",
    )


def portraits(report: ct.Report) -> None:
    for number, starts in STARTS.items():
        models = {number + letter: MODEL.with_preset(f"figure{number}{letter}") for letter in "abc"}
        figure, axes = panels(*(f"$m = {model.parameters['m']}$" for model in models.values()), columns=3)
        for ax, (name, model) in zip(axes, models.items()):
            portrait = ct.portrait(model, WINDOW, starts)
            portrait.plot(ax)
            inner = max(portrait.equilibria, key=lambda equilibrium: equilibrium.state["y"])
            for state, printed in zip("xy", PRINTED.get(name, ())):
                report.compare(
                    f"Figure {name}: {state}*",
                    printed,
                    inner.state[state],
                    "Only the last printed digit is off; the paper's own formula gives the computed value.",
                )
            if name == "1b":
                why = (
                    "Theorem 2.5 takes the origin for an ordinary saddle. From above its separatrix the prey dies out."
                )
                report.compare("Figure 1b: stability of E*", "global", "local" if portrait.basin else "global", why)
        caption = "Orbits from below the separatrix" if number == "1" else "Orbits from both sides of the separatrix"
        report.figure(
            f"Figure {number}", share_legend(figure), f"{caption}. The window and the starting points are ours."
        )


def reproduce(report: ct.Report) -> None:
    report.paper("square-root", MODEL.citation)
    portraits(report)
    thresholds(report)


if __name__ == "__main__":
    reproduce(own := ct.Report("reproduced"))
    print(own.write())
