# A study beside the highfrequency package, for the three measures that a study gives by default. Prints Markdown.
#
# Rscript benchmarks/highfrequency.R FILE...    files whose days do not pass midnight
#
# The rival is given clean days as xts series, and its bandwidths. Only our time includes reading and cleaning.
library(gpudecon)
if (!requireNamespace("highfrequency", quietly = TRUE)) stop('Run install.packages("highfrequency") first.')

rounds <- 5
measures <- c("five_minute", "realized_kernel", "preaveraged")

study <- function(file, ...) suppressMessages(suppressWarnings(analyze(file, ...)))

# One series of prices for each of the `estimated` days, in their order.
days_of <- function(file, estimated) {
  ticks <- suppressMessages(read_ticks(file))
  days <- split(ticks, paste(ticks$symbol, format(ticks$time, "%Y-%m-%d")))[paste(estimated$symbol, estimated$date)]
  lapply(days, function(day) xts::xts(day$price, day$time))
}

# Its kernel has no rule for the bandwidth, and its pre-averaging takes theta = 0.8.
with_highfrequency <- function(prices, bandwidth) {
  c(
    highfrequency::rRVar(prices, alignBy = "minutes", alignPeriod = 5, makeReturns = TRUE),
    highfrequency::rKernelCov(prices, makeReturns = TRUE, kernelType = "Parzen", kernelParam = bandwidth),
    highfrequency::rMRCov(prices)
  )
}

bandwidth_of <- function(prices) realized_measure(log(prices), measure = "realized_kernel")$tuning$bandwidth

cat("| Days | highfrequency | The default study | Ratio | `curves = FALSE` | Ratio |\n|---|---|---|---|---|---|\n")
for (file in commandArgs(trailingOnly = TRUE)) {
  estimated <- subset(summary(study(file, curves = FALSE)), status == "ok")
  days <- days_of(file, estimated)
  bandwidths <- suppressWarnings(vapply(days, bandwidth_of, numeric(1)))
  rival <- function() t(mapply(with_highfrequency, days, bandwidths))

  # A call that computed something else would be no rival.
  ratios <- apply(rival() / as.matrix(estimated[measures]), 2, median, na.rm = TRUE)
  if (!isTRUE(all(ratios > 0.8 & ratios < 1.25))) stop("The measures of ", file, " differ: ", toString(ratios))

  calls <- list(rival, function() study(file), function() study(file, curves = FALSE))
  turns <- replicate(rounds, vapply(calls, function(call) system.time(call())[["elapsed"]], numeric(1)))
  times <- apply(turns, 1, median)
  cat(sprintf(
    "| %s | %.2f s | %.2f s | %.2f | %.2f s | %.2f |\n",
    basename(file), times[1], times[2], times[2] / times[1], times[3], times[3] / times[1]
  ))
}
