"""Al-Mohanna and Xia (2023): fear, refuge and group defence. Figures 2 to 9."""

import numpy as np
from continuation.models.panels import panels, share_legend

import continuation as ct

MODEL = ct.load_model("fear")
WINDOW = {"z": (0.0, 1.0), "s": (0.0, 0.45)}
CHOSEN = "The paper gives no window or starting point; these are ours."


def functional_response(report: ct.Report) -> None:
    figure, axes = panels(r"$\mu = 0.6$", r"$\alpha = 0.5$")
    model, z = MODEL.with_parameters(gamma=0.5, sigma=0.3, mu=0.6, alpha=0.5), np.linspace(0, 10**0.5, 200) ** 2
    for ax, name in zip(axes, ("alpha", "mu")):
        for value, dashes in zip((0.2, 0.4, 0.6, 0.8), ("-", "--", "-.", ":")):
            ax.plot(
                z, model.evaluate("phi", z=z, **{name: value}), dashes, color="#0072B2", label=rf"$\{name} = {value}$"
            )
        ax.set(xlabel="$z$", ylabel=r"$\phi(z)$", xlim=(0, 10), ylim=0)
        ax.legend(frameon=False)
    report.figure(
        "Figure 2", figure, "The functional response, with γ = 0.5 and σ = 0.3. The four values and the range are ours."
    )


def boundary_equilibria(report: ct.Report) -> None:
    figure, axes = panels(r"$\rho < \zeta$", r"$\rho > \zeta$")
    for ax, preset in zip(axes, ("example1a", "example1b")):
        ct.portrait(MODEL.with_preset(preset), WINDOW, [{"z": 0.9, "s": 0.1}, {"z": 0.15, "s": 0.02}]).plot(ax)
    report.figure(
        "Figure 3", share_legend(figure), f"Example 1: the origin attracts everything only if ρ < ζ. {CHOSEN}"
    )

    figure, axes = panels("Example 2", "Example 3")
    printed = {"2": ("1.8496", "0.1079", "0.3238", "stable node"), "3": ("1.9610", "0.3343", "0.3060", "saddle")}
    for ax, (number, (capacity, theta1, theta2, kind)) in zip(axes, printed.items()):
        model = MODEL.with_preset(f"example{number}")
        portrait = ct.portrait(model, {"z": (0, 2.5), "s": (0, 1.2)}, [{"z": 2.3, "s": 0.4}])
        portrait.plot(ax)
        prey_only = max(portrait.equilibria, key=lambda equilibrium: equilibrium.state["z"])
        report.compare(f"Example {number}: E1", capacity, prey_only.state["z"])
        report.compare(f"Example {number}: type of E1", kind, prey_only.type)
        report.compare(f"Example {number}: θ1", theta1, model.evaluate("theta1"))
        why = "The paper's own formula gives the computed value. θ1 < θ2 holds either way."
        report.compare(f"Example {number}: θ2", theta2, model.evaluate("theta2"), why)
    report.figure("Figure 4", share_legend(figure), f"E1 is a stable node if θ1 < θ2, and a saddle otherwise. {CHOSEN}")


def coexistence(report: ct.Report) -> None:
    ax = ct.portrait(MODEL, WINDOW, []).plot()
    report.figure(
        "Figure 5", ax.figure, "The nullclines cross once. The paper gives no values; these are Example 5 with κ = 0.5."
    )
    figure, axes = panels(r"$\kappa = 0.01$", r"$\kappa = 0.99$")
    for ax, kappa in zip(axes, (0.01, 0.99)):
        ct.portrait(MODEL.with_preset("example4").with_parameters(kappa=kappa), WINDOW, [{"z": 0.4, "s": 0.1}]).plot(ax)
    report.figure("Figure 6", share_legend(figure), f"Example 4: E2 is stable whatever the fear. {CHOSEN}")
    for number, printed in (("4", "-0.0207"), ("5", "0.0362")):
        report.compare(
            f"Example {number}: Theorem 7's criterion",
            printed,
            MODEL.with_preset(f"example{number}").evaluate("criterion"),
        )

    start = {"z": 0.3, "s": 0.25}
    for name, kappa, caption in (
        ("Figure 7", 0.125, "the prey dies out in finite time"),
        ("Figure 8", 0.4226, "E2 is stable"),
    ):
        figure, (plane, series) = panels("portrait", "from (0.3, 0.25)")
        model = MODEL.with_parameters(kappa=kappa)
        ct.portrait(model, WINDOW, [start]).plot(plane)
        run = ct.simulate(model, 400 if kappa < 0.3 else 1000, start)
        run.plot(series)
        for event in run.events:
            report.compare(f"κ = {kappa}: the prey reaches zero at t", None, event.time, "From (0.3, 0.25).")
            report.compare(f"κ = {kappa}: predators then", None, run(event.time)[1])
        report.figure(name, share_legend(figure), f"Example 5 with κ = {kappa}: {caption}. {CHOSEN}")


def hopf_point(report: ct.Report, diagram: ct.Diagram) -> None:
    (hopf,) = diagram.points("H")
    assert hopf.state and hopf.omega and hopf.l1
    report.compare("Example 5: z1", "0.2609", hopf.state["z"])
    why = "One digit is misprinted. The paper's equation 20 gives the computed value."
    report.compare("Example 5: κ_H", "0.297765", hopf.parameters["kappa"], why)
    for name, value in (("s", hopf.state["s"]), ("ω", hopf.omega), ("l1", hopf.l1)):
        report.compare(f"{name} at κ_H", None, value)
    # The paper's radius is the amplitude of z, which is 2|q_z| times that of the normal form with <q, q> = 1.
    jacobian = MODEL.jacobian(**hopf.parameters, **hopf.state)
    share_of_z = 1 / (1 + (jacobian[1, 0] / hopf.omega) ** 2)
    why = "The sign holds. The size of the cycles, in the next row, supports the computed value."
    report.compare("a(κ_H), equation 25", "-0.134214", hopf.l1 * hopf.omega / (4 * share_of_z), why)
    focus, cycle = (
        point for point in diagram.points("UZ") if point.parameters["kappa"] == 0.295 and (point.state or {"s": 1})["s"]
    )
    assert focus.eigenvalues is not None and cycle.cycle
    radius = (cycle.cycle.max["z"] - cycle.cycle.min["z"]) / 2
    report.compare(
        "a, from the cycle at κ = 0.295",
        None,
        -focus.eigenvalues[0].real / radius**2,
        "Growth rate over amplitude squared.",
    )


def cycles(report: ct.Report) -> None:
    diagram = ct.diagram(MODEL, {"kappa": (0.01, 0.5)}, marks=[0.15, 0.2, 0.28, 0.295])
    report.store("diagram", diagram)
    hopf_point(report, diagram)
    (loop,) = diagram.points("HET")
    report.compare("Example 5: κ_het", "0.14714", loop.parameters["kappa"])
    report.compare("The loop's second saddle, z", None, loop.saddles[1]["z"])
    for point in diagram.points("UZ"):
        if point.cycle and point.parameters["kappa"] != 0.295:
            facts = {"period": point.cycle.period, "z min": point.cycle.min["z"], "z max": point.cycle.max["z"]}
            for name, value in {**facts, "multiplier": point.cycle.multipliers[1].real}.items():
                report.compare(f"Cycle at κ = {point.parameters['kappa']}: {name}", None, value)
    for mu in (0.1, 0.25):
        (other,) = ct.diagram(MODEL.with_parameters(mu=mu), {"kappa": (0.01, 1)}, search=False).points("HET")
        report.compare(f"κ_het at μ = {mu}", None, other.parameters["kappa"])

    plain = ct.diagram(MODEL, {"kappa": (0.01, 0.5)})
    report.figure(
        "Figure 9a",
        plain.plot().figure,
        "Stable cycles are born at κ_H and end in a heteroclinic loop. The range is ours.",
    )
    report.figure("Figure 9b", plain.plot(y=("z", "s")).figure, "The same cycles, with both states.")
    figure, axes = panels(
        r"$\kappa = 0.28$, from inside", r"$\kappa = 0.28$, from outside", r"$\kappa = 0.28$", r"$\kappa_{het}$"
    )
    for letter, ax in zip("cdef", axes):
        ax.set_title(f"({letter}){ax.get_title('left')[3:]}", loc="left", fontsize=10)
    model = MODEL.with_parameters(kappa=0.28)
    for ax, z in zip(axes, (0.33, 0.6)):
        ct.portrait(model, WINDOW, [{"z": z, "s": 0.25}]).plot(ax)
    ct.simulate(model, 1500, {"z": 0.5, "s": 0.25}).plot(axes[2])
    ct.portrait(MODEL.with_parameters(**loop.parameters), WINDOW, []).plot(axes[3])
    report.figure("Figure 9c-f", share_legend(figure), f"The cycle at κ = 0.28, and the loop. {CHOSEN}")


def reproduce(report: ct.Report) -> None:
    report.paper("fear", MODEL.citation)
    for part in (functional_response, boundary_equilibria, coexistence, cycles):
        part(report)


if __name__ == "__main__":
    reproduce(own := ct.Report("reproduced"))
    print(own.write())
