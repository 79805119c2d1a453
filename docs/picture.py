"""Draws the README's picture from a simulated day."""

from pathlib import Path

from matplotlib import pyplot

import gpudecon as gd

day = gd.simulate(noise="student", noise_scale=0.0003)
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
density = gd.noise_density(day.y)
density.plot(left, log=True)
left.plot(1e4 * density.x, day.noise_pdf(density.x) / 1e4, "k:", label="Truth")
gd.integrated_volatility(day.y).plot(right)
right.axhline(1e4 * day.integrated_volatility, color="k", linestyle=":", label="Truth")
for axes in (left, right):
    axes.legend(frameon=False, fontsize="small", loc="upper right")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
