test_that("measures, jumps, profiles and autocovariances are those of a study", {
  skip_if_not(has_backend())
  day <- simulate_ticks(4000, noise_scale = 3e-4)
  day$y[2001:4000] <- day$y[2001:4000] + 0.03
  times <- as.POSIXct("2024-01-02 09:30", tz = "America/New_York") + day$times
  results <- suppressWarnings(analyze(data.frame(DT = times, PRICE = exp(day$y)), measures = c("qmle", "median")))
  expect_equal(unname(coef(realized_measure(day$y, times, "median"))), results$summary$median)
  expect_equal(realized_measure(day$y, measure = "qmle", order = 2)$tuning, list(order = 2, every = 1))

  found <- jumps(day$y, times)
  expect_identical(found$indices, 2001L)
  expect_identical(format(found$times), format(times[2001L]))
  expect_identical(format(results$jumps$time), format(found$times))
  profile <- intraday(xts::xts(day$y, times))
  expect_identical(format(profile$start, "%H:%M"), results$intraday$start)
  memory <- noise_autocovariance(day$y)
  expect_equal(memory$values, results$autocovariances$value, tolerance = 5e-7) # as curves are stored
  expect_identical(dim(confint(memory)), c(11L, 2L))

  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (each in list(found, profile, memory, realized_measure(day$y, times, "two_scale"), jumps(day$efficient))) {
    expect_output(print(plot(each)))
  }
  expect_error(realized_measure(day$y, measure = "median"), "needs times", class = "gpudecon_input_error")
})

test_that("a skewed density has its band", {
  skip_if_not(has_backend())
  found <- noise_density(simulate_ticks(9000, noise = "gamma")$y, symmetric = FALSE)
  expect_gt(predict(found, -1e-3), 1.3 * predict(found, 1e-3))
  expect_true(all(confint(found, level = 0.99)[, 2L] >= confint(found)[, 2L] & confint(found)[, 2L] >= found$density))
})
