need_backend()
market <- simulate_market(c("A", "B", "SPY", "THIN"), 0.7, c(4000, 4000, 8000, 20), delay = c(0, 10, 0, 0))

test_that("the covariance is a plain matrix, and is Python's", {
  expect_warning(found <- realized_covariance(market$ticks), "too_few_ticks: THIN")
  expect_identical(class(found$matrix), c("matrix", "array"))
  expect_identical(dimnames(as.matrix(found)), list(market$symbols, market$symbols))
  expect_identical(unname(found$matrix["THIN", ]), rep(NA_real_, 4L))
  expect_identical(found$flags, list(THIN = "too_few_ticks"))
  right <- in_python(
    "m = gd.simulate_market(['A', 'B', 'SPY', 'THIN'], correlation=0.7, n_ticks=[4000, 4000, 8000, 20],",
    "  delay=[0, 10, 0, 0]); c = gd.realized_covariance(m.to_frame())",
    "all = [c.matrix[:3, :3], c.beta('SPY')[:3], c.beta_stderr('SPY')[:3]]",
    "print(*np.concatenate(all, axis=None).tolist(), sep='\\n')"
  )
  own <- betas(found, "SPY")
  expect_equal(c(found$matrix[1:3, 1:3], own$beta[1:3], own$beta_stderr[1:3]), right, tolerance = 1e-6)
  expect_lt(abs(lead_lag(unserialize(serialize(found, NULL)), "SPY", "B") - 10), 3)
  expect_warning(expect_identical(lead_lag(found, "THIN", "B"), NA_real_), "clearly enough")
  expect_error(betas(found, "QQQ"), class = "gpudecon_input_error")
  expect_output(print(found), "THIN: too_few_ticks")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(found), found)
})

test_that("a study stores matrices and betas", {
  ticks <- market$ticks[market$ticks$symbol != "THIN", ]
  for (out in list(NULL, tempfile())) {
    results <- suppressWarnings(suppressMessages(analyze(ticks, out = out, covariance = TRUE, market = "SPY")))
    found <- covariance(results, as.Date("2024-01-02"))
    expect_equal(found$matrix, realized_covariance(ticks)$matrix, tolerance = 1e-9)
    expect_equal(results$summary$beta, betas(found, "SPY")$beta, tolerance = 1e-9)
  }
})

test_that("a whole matrix of correlations can be simulated", {
  truth <- matrix(c(1, -0.5, -0.5, 1), 2L)
  expect_equal(unname(simulate_market(2, truth)$correlation), truth)
})
