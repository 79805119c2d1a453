open <- as.POSIXct("2024-01-02 09:30", tz = "America/New_York")

prices_of <- function(seed, days_later = 0) {
  day <- simulate_ticks(400, seed = seed)
  xts::xts(exp(day$y), open + 86400 * days_later + day$times)
}

test_that("a list of days or of symbols gives what one table does", {
  skip_if_not(has_backend())
  series <- list(IBM = rbind(prices_of(1), prices_of(2, 1)), `7203` = prices_of(3))
  tables <- Map(function(x, name) data.frame(DT = zoo::index(x), SYMBOL = name, PRICE = as.double(x)),
                series, names(series))
  whole <- do.call(rbind, tables)
  summary_of <- function(source) suppressWarnings(suppressMessages(analyze(source)))$summary
  right <- summary_of(whole)
  expect_equal(right$symbol, c("7203", "IBM", "IBM"))
  expect_equal(summary_of(series), right)
  expect_equal(summary_of(lapply(series, split, "days")), right)
  expect_equal(summary_of(split(whole, format(whole$DT, "%Y-%m-%d"))), right)
  expect_equal(summary_of(list(other = tables[[1]], name = tables[[2]])), right)
  by_date <- summary_of(list(`2024-01-02` = prices_of(1), `20240103` = prices_of(2, 1)))
  expect_length(unique(by_date$symbol), 1L)
  expect_error(analyze(list(IBM = 1:3)), "or a list of these", class = "gpudecon_input_error")
})

test_that("a volatility and a measure are numbers", {
  skip_if_not(has_backend())
  y <- simulate_ticks(2000)$y
  for (estimate in list(integrated_volatility(y), realized_measure(y, measure = "realized_kernel"))) {
    expect_identical(as.numeric(estimate), estimate$value)
  }
})

test_that("results without curves say so", {
  skip_if_not(has_backend())
  results <- suppressWarnings(suppressMessages(analyze(list(IBM = prices_of(1)), curves = FALSE)))
  expect_output(print(results), "IBM")
  expect_equal(day_result(results, "IBM", "2024-01-02")$summary$ticks_used, 400)
  expect_error(plot(day_result(results, "IBM", "2024-01-02")), "without their curves")
  expect_error(plot(results, "densities"), "without their curves")
})
