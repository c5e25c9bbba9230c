"""Makes `runs/series.csv`: steady states of `runs/series.toml` with known constants, and noise."""

import itertools

import numpy as np

import tubular
from tools.manual import RUNS

TRUTH = {
    "reactions.0.rate_constant": "1.2 1/min",
    "reactions.0.activation_energy": "50 kJ/mol",
    "reactions.1.rate_constant": "0.09 1/min",
    "reactions.1.activation_energy": "90 kJ/mol",
}
HEADER = (
    "Run,jacket.temperature [°C],tube.velocity [cm/s],"
    "c_A_outlet [mol/L],c_B_outlet [mol/L],T_a [°C]"
)


def main() -> None:
    """Write the file."""
    case = tubular.load_case(RUNS / "series.toml", TRUTH)
    noise = np.random.default_rng(1)
    lines = ["# Computed from the model, with noise of 0.01 mol/L and 0.2 K.", HEADER]
    for run, (jacket, velocity) in enumerate(itertools.product((50, 65, 80, 95), (1, 3)), start=1):
        changes = {"jacket.temperature": f"{jacket} °C", "tube.velocity": f"{velocity} cm/s"}
        state = tubular.steady(case.changed(changes)).history
        a, b = (state[f"c_{name}_outlet"][0] / 1000 + noise.normal(0, 0.01) for name in "AB")
        probe = state["T_a"][0] - 273.15 + noise.normal(0, 0.2)
        lines.append(f"{run},{jacket},{velocity},{a:.3f},{b:.3f},{probe:.1f}")
    (RUNS / "series.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
