"""What gets continued: equilibria, cycles, connections and bifurcation curves."""
