need_backend()

test_that("the band is open within a tick, and each tick has its mass", {
  found <- suppressWarnings(noise_density(simulate_ticks(5000, noise_scale = 1e-4, tick_size = 0.02)$y))
  inside <- abs(found$x) < found$tick
  expect_identical(unname(is.infinite(confint(found, level = 0.9)[, 2L])), inside)
  expect_equal(sum(found$tick_masses$mass), 1)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(found))
})

test_that("the kurtosis has its error, and a jump its end", {
  y <- simulate_ticks(5000, noise_scale = 2e-4)$y
  expect_output(print(noise_moments(y)), "kurtosis: .*standard error")
  found <- jumps(y + 0.05 * (seq_along(y) >= 2000))
  expect_identical(c(found$indices, found$end_indices), c(2000L, 2000L))
})
