"""On a first use this runs as a program. It compiles the density's loops, while the user's process does the others."""

import logging

import numpy as np

from gpudecon.backends._select import cpu_backend
from gpudecon.estimators.adaptive import _density, _lag_design
from gpudecon.estimators.core._batch import Batch, run
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.core.pilot._pilot import Pilot
from gpudecon.estimators.core.pilot._tails import FACTS


def main() -> None:
    logging.disable()
    n, days = np.array([500]), np.zeros(1, FACTS)
    days["n"], days["top"], days["unit"], days["v"], days["typical"], days["tick"] = n, 8, 2.0, 0.1, 1.0, 1.0
    batch = Batch(cpu_backend(), np.random.default_rng(0).standard_normal(n), n, 1.0 * n, None)
    pilot = Pilot(days, np.ones((1, 9)), np.empty(0))
    run(batch, _density.estimate(batch, pilot, _lag_design.automatic(batch, pilot), Tuning()))


if __name__ == "__main__":
    main()
