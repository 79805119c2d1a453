# A million-tick call from R beside the same call in Python: Rscript benchmarks/bridge.R
library(gpudecon)

y <- simulate_ticks(1e6)$y
cat("| Call | R | Python | Ratio |\n|---|---|---|---|\n")
for (name in c("noise_density", "noise_moments", "integrated_volatility")) {
  # Python times itself inside this process, so that the two can take turns.
  reticulate::py_run_string(paste0(
    "import gpudecon as gd, timeit; y = gd.simulate(10**6).y\n",
    "def timed(): return timeit.timeit(lambda: gd.", name, "(y), number=10) / 10"
  ))
  times <- replicate(15, c(system.time(for (i in 1:10) get(name)(y))[["elapsed"]] / 10, reticulate::py$timed()))
  times <- apply(times, 1, median)
  cat(sprintf("| `%s` | %.1f ms | %.1f ms | %.2f |\n", name, 1e3 * times[1], 1e3 * times[2], times[1] / times[2]))
}
