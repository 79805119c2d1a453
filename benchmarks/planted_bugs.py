"""Plants slips of the kind that people make in a copy of the code, one at a time, and runs the tests on each.

python -m benchmarks.planted_bugs [TEXT...]    # only in the files whose paths hold one of the texts
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TOP = Path(__file__).parents[1]
# The file in gpudecon, the right text, and the wrong one.
BUGS = [
    ("estimators/core/pilot/_pilot.py", "n[:, None] - np.arange(squares.shape[1]), 1)", "n[:, None] - 1, 1)"),
    ("estimators/core/pilot/_tails.py", "(3 * normal)", "(6 * normal)"),
    ("estimators/core/pilot/constants.py", "KURTOSIS_SHORTFALL = 1.5", "KURTOSIS_SHORTFALL = 0.75"),
    ("estimators/core/pilot/_memory.py", "(-lag / np.log(", "(-(lag + 1) / np.log("),
    ("estimators/core/pilot/constants.py", "DRIFT = 0.18", "DRIFT = 0.09"),
    ("estimators/core/pilot/_blend.py", "- 2 * covariance", "+ 2 * covariance"),
    ("estimators/core/pilot/_blend.py", "v[:, None] * mean_lags)", "v[:, None] * (mean_lags - 1))"),
    ("estimators/adaptive/_volatility.py", "-zeta / second", "zeta / second"),
    ("estimators/adaptive/_volatility.py", " + (blend.bias * pilot.n) ** 2", ""),
    ("estimators/adaptive/_moments.py", "_plus(moment, comb(p, r)", "_plus(moment, comb(p, r - 1)"),
    ("estimators/core/_blocks.py", "(2 * number * (", "(number * ("),
    ("estimators/adaptive/_corrected_cf.py", "np.exp(-m * loss.value)", "np.exp(-np.minimum(m, 2) * loss.value)"),
    ("estimators/adaptive/_corrected_cf.py", " - slopes / 2", ""),
    ("estimators/adaptive/_inversion.py", "gain / (2 * steady)", "gain / steady"),
    ("estimators/adaptive/_shapes.py", "* s * s)) / excess), 3 + 3 * excess", "* s * s)) / excess), 3 + excess"),
    ("estimators/measures/_jumps.py", "math.pi / 2 * ", ""),
    ("estimators/measures/_intraday.py", "returns - window + 2", "returns - window + 3"),
    ("estimators/measures/_preaveraged.py", "2 * _PHI_12 * noise", "_PHI_12 * noise"),
    ("estimators/measures/_sampled.py", "_Efficiency(2.61,", "_Efficiency(1.3,"),
    ("estimators/core/_forms.py", "2 * v * noise * sums[1]", "v * noise * sums[1]"),
    ("estimators/measures/_jumps.py", "4 * self.size**2 *", "2 * self.size**2 *"),
    ("estimators/measures/_jumps.py", "1 / sides[0] + 1 / sides[1]", "1 / (sides[0] + sides[1])"),
    ("estimators/cross/_betas.py", "2 * shared, 0) / 4", "2 * shared, 0) / 2"),
    ("estimators/cross/_period.py", "of_variances / 4", "of_variances / 2"),
    ("estimators/cross/_period.py", "- 2 * beta * self._ab_aa", "- beta * self._ab_aa"),
    ("estimators/core/pilot/_rounding.py", "crossing / 180 - 1 / 12", "crossing / 180"),
    ("estimators/adaptive/_rounded_law.py", "+ tick**4 / 120", "- tick**4 / 120"),
    ("estimators/pooled/_jackknife.py", "np.sqrt((n_days - 1) / n_days)", "np.sqrt(n_days / (n_days - 1))"),
    ("estimators/pooled/_tests.py", "(2 * (n_days - 1))", "(2 * n_days)"),
    ("results/over_time/_har.py", "mean_square_error - mean_error**2", "mean_square_error"),
    ("results/over_time/_risk.py", "(1 - 2 / NIGHT_DEGREES)", "(1 - 1 / NIGHT_DEGREES)"),
    ("results/over_time/_nights.py", "move**2 + closure**2", "(move + closure) ** 2"),
    ("results/over_time/_ranking.py", "long_run_variance / len(differences)", "differences.var() / len(differences)"),
]


def passes(copy: Path, name: str) -> bool:
    """Whether the tests of the estimators and of the results all pass. Those that mirror the named file go first."""
    room = "/".join(name.split("/")[: 1 + name.startswith("estimators")])
    tests = [*copy.glob("tests/estimators/*/test_*.py"), *copy.glob("tests/results/test_*.py")]
    tests.sort(key=lambda path: (f"tests/{room}/" not in str(path), path.stem[5:] not in ("formulas", "pilot")))
    command = [sys.executable, "-m", "pytest", "-xq", "-k", "not strict and not small", *tests]
    return subprocess.run(command, cwd=copy, capture_output=True).returncode == 0


def main(texts: list[str]) -> None:
    bugs = [bug for bug in BUGS if not texts or any(text in bug[0] for text in texts)]
    for name, right, _ in bugs:
        if (TOP / "gpudecon" / name).read_text().count(right) != 1:
            sys.exit(f"{name} no longer has {right!r} once. Update the list.")
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for name in ("gpudecon", "tests", "benchmarks"):
            shutil.copytree(TOP / name, copy / name)
        shutil.copy(TOP / "pyproject.toml", copy)
        if not passes(copy, ""):
            sys.exit("The tests fail with no bug planted.")
        caught = 0
        for name, right, wrong in bugs:
            path = copy / "gpudecon" / name
            source = path.read_text()
            path.write_text(source.replace(right, wrong))
            missed = passes(copy, name)
            caught += not missed
            path.write_text(source)
            print(f"{'MISSED' if missed else 'caught'}: {name}: {wrong or 'without ' + right.strip()}", flush=True)
    print(f"{caught} of {len(bugs)} caught.")


if __name__ == "__main__":
    main(sys.argv[1:])
