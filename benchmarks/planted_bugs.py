"""Plants slips of the kind that people make in a copy of the estimators, one at a time, and runs the tests on each.

python -m benchmarks.planted_bugs
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TOP = Path(__file__).parents[1]
# The file in gpudecon/estimators, the right text, and the wrong one.
BUGS = [
    ("core/pilot/_pilot.py", "n[:, None] - np.arange(squares.shape[1]), 1)", "n[:, None] - 1, 1)"),
    ("core/pilot/_tails.py", "(3 * normal)", "(6 * normal)"),
    ("core/pilot/constants.py", "KURTOSIS_SHORTFALL = 1.5", "KURTOSIS_SHORTFALL = 0.75"),
    ("core/pilot/_memory.py", "(-lag / np.log(", "(-(lag + 1) / np.log("),
    ("core/pilot/constants.py", "DRIFT = 0.18", "DRIFT = 0.09"),
    ("core/pilot/_blend.py", "- 2 * covariance", "+ 2 * covariance"),
    (
        "core/pilot/_blend.py",
        "(means - v[:, None] * ladder.mean_lags)",
        "(means - v[:, None] * (ladder.mean_lags - 1))",
    ),
    ("adaptive/_volatility.py", "-zeta / second", "zeta / second"),
    ("adaptive/_volatility.py", " + (blend.bias * pilot.n) ** 2", ""),
    ("adaptive/_moments.py", "_plus(moment, comb(p, r)", "_plus(moment, comb(p, r - 1)"),
    ("core/_blocks.py", "(2 * self.number * (", "(self.number * ("),
    ("adaptive/_corrected_cf.py", "np.exp(-m * loss.value)", "np.exp(-np.minimum(m, 2) * loss.value)"),
    ("adaptive/_corrected_cf.py", " - slopes / 2", ""),
    ("adaptive/_inversion.py", "gain / (2 * steady)", "gain / steady"),
    ("adaptive/_shapes.py", "* s * s)) / excess), 3 + 3 * excess", "* s * s)) / excess), 3 + excess"),
    ("measures/_jumps.py", "math.pi / 2 * ", ""),
    ("measures/_intraday.py", "returns - window + 2", "returns - window + 3"),
    ("measures/_preaveraged.py", "2 * _PHI_12 * noise", "_PHI_12 * noise"),
    ("measures/_sampled.py", "_Efficiency(2.61,", "_Efficiency(1.3,"),
    ("core/_forms.py", "2 * v * noise * sums[1]", "v * noise * sums[1]"),
]


def passes(copy: Path) -> bool:
    """The tests of single formulas go first, since they are quick."""
    tests = sorted(
        copy.glob("tests/estimators/*/test_*.py"), key=lambda path: path.stem[5:] not in ("formulas", "pilot")
    )
    command = [sys.executable, "-m", "pytest", "-xq", "-k", "not strict and not small", *tests]
    return subprocess.run(command, cwd=copy, capture_output=True).returncode == 0


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        copy, caught = Path(scratch), 0
        for name in ("gpudecon", "tests", "benchmarks"):
            shutil.copytree(TOP / name, copy / name)
        shutil.copy(TOP / "pyproject.toml", copy)
        if not passes(copy):
            sys.exit("The tests fail with no bug planted.")
        for name, right, wrong in BUGS:
            path = copy / "gpudecon/estimators" / name
            source = path.read_text()
            if source.count(right) != 1:
                sys.exit(f"{name} no longer has {right!r} once. Update the list.")
            path.write_text(source.replace(right, wrong))
            caught += not (missed := passes(copy))
            path.write_text(source)
            print(f"{'MISSED' if missed else 'caught'}: {name}: {wrong or 'without ' + right.strip()}", flush=True)
    print(f"{caught} of {len(BUGS)} caught.")


if __name__ == "__main__":
    main()
