need_backend()

test_that("highfrequency's sample gives the right rows", {
  place <- new.env()
  ticks <- get(load(real_ticks("highfrequency", "rda", "sampleTData.rda"), place), place)
  right <- utils::read.csv(real_ticks("expected.csv"))
  right <- right[startsWith(right$date, "2018"), ]
  found <- quietly(analyze(ticks, method = "paper"))$summary
  expect_identical(format(found$date), right$date)
  expect_identical(found$ticks_used, right$ticks_used)
  figures <- names(right)[6:9]
  expect_lt(max(abs(found[figures] / right[figures] - 1)), 1e-6)
})

test_that("every kind of table gives the same result", {
  ticks <- tick_table()
  analyze(ticks, backend = "numba") # a process's first small inputs are not compiled, and differ in their last digits
  right <- analyze(ticks)$summary
  expect_identical(right$date, as.Date("2024-01-02"))
  text <- xts::xts(cbind(SYMBOL = "SIM", PRICE = sprintf("%.17g", ticks$PRICE)), ticks$DT)
  factors <- transform(ticks, SYMBOL = factor(SYMBOL), SIZE = 1L)
  for (table in list(data.table::as.data.table(ticks), tibble::as_tibble(ticks), factors, text)) {
    expect_identical(analyze(table)$summary, right)
  }
  expect_identical(analyze(zoo::zoo(ticks$PRICE, ticks$DT), symbol = "SIM")$summary, right)
})

test_that("time zones survive, and decide the day", {
  ticks <- tick_table("Pacific/Auckland")
  clean <- read_ticks(ticks)
  expect_identical(attr(clean$time, "tzone"), "Pacific/Auckland")
  expect_lt(max(abs(as.numeric(clean$time) - as.numeric(ticks$DT))), 1e-6)
  expect_identical(nrow(analyze(ticks)$summary), 1L)
  expect_identical(nrow(analyze(ticks, tz = "UTC")$summary), 2L)
})

test_that("NA prices are counted, NA times are reported, and missing figures are NA", {
  ticks <- transform(tick_table(), PRICE = as.integer(1e4 * PRICE), SYMBOL = rep(c("\u00e9", "A"), c(995, 5)))
  ticks$PRICE[3L] <- NA
  ticks$DT[9L] <- NA
  expect_warning(results <- analyze(ticks), "row 9", class = "gpudecon_data_warning")
  expect_identical(results$cleaning$no_price, c(0L, 1L))
  expect_identical(results$summary$symbol, c("A", "\u00e9"))
  expect_identical(results$summary$noise_variance[1L], NA_real_)
})

test_that("a results folder opens again", {
  folder <- tempfile()
  file <- tempfile(fileext = ".rds")
  saveRDS(tick_table(), file)
  results <- analyze(file, out = folder)
  expect_identical(load_results(folder)$summary, results$summary)
  expect_identical(results$summary, analyze(tick_table())$summary)
  expect_error(analyze(file, out = folder, method = "paper"), class = "gpudecon_results_error")
})

test_that("the Sheather-Jones bandwidth is R's", {
  set.seed(1)
  samples <- list(rnorm(3000), rt(3000, 5), c(rnorm(1500, -2), rnorm(1500, 2)), rexp(300))
  file <- tempfile()
  writeLines(vapply(samples, paste, "", collapse = " "), file)
  own <- in_python(
    "from gpudecon.backends._select import get_backend",
    "from gpudecon.estimators.core._batch import run",
    "from gpudecon.estimators.core._day import Day",
    "from gpudecon.estimators.paper._sheather_jones import bandwidth",
    sprintf("samples = [np.array(line.split(), float) for line in open('%s')]", file),
    "for x in samples: print(run(Day(x, None, get_backend('numpy'), 3), bandwidth(x)))"
  )
  expect_length(own, length(samples))
  expect_lt(max(abs(own / vapply(samples, stats::bw.SJ, 0, nb = 100000L, tol = 1e-7) - 1)), 0.01)
})

test_that("a study says what it dropped, and has its report, days, intervals and plots", {
  day <- simulate_ticks(3000, tick_size = 0.01, n_jumps = 1, jump_size = 0.05)
  open <- as.POSIXct("2024-01-02 09:30", tz = "America/New_York")
  ticks <- data.frame(DT = open + day$times, SYMBOL = "A", PRICE = exp(day$y), EX = c("N", "P", "T"))
  expect_message(results <- suppressWarnings(analyze(ticks, exchange = c("N", "P"))), "New_York.*1,000 other_exchange")
  expect_identical(suppressMessages(inspect_ticks(ticks, exchange = "N"))$cleaning$ticks_used, 1000L)
  saved <- tempfile()
  saveRDS(results, saved)
  one <- day_result(readRDS(saved), "A", as.Date("2024-01-02"))
  expect_equal(as.vector(confint(results)), one$conf_int)
  expect_gt(file.size(report(results, tempfile(fileext = ".html"))), 1e6)
  expect_output(print(one), "integrated_volatility")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (kind in eval(formals(gpudecon:::plot.gpudecon_results)$kind)) expect_silent(plot(results, kind, log = TRUE))
  for (kind in eval(formals(gpudecon:::plot.gpudecon_day)$kind)) expect_silent(plot(one, kind))
  expect_silent(plot(suppressWarnings(noise_moments(day$y, orders = 2:4))))
})

test_that("messages are in R's terms", {
  expect_error(noise_moments(c(1:20 / 7, NA)), "index 21")
  ticks <- data.frame(time = 1.7e9 + 1:60, price = 10, type = c("x", "y"))
  expect_error(analyze(ticks), 'keep = "type=x"', fixed = TRUE)
  expect_warning(noise_cf(exp(simulate_ticks(100)$y), 1), "like prices", class = "gpudecon_data_warning")
  expect_true("suspect_prices" %in% flags()$flag)
  expect_error(install_plugin("--upgrade"), class = "gpudecon_input_error")
})

test_that("clean ticks give what the raw ones do", {
  day <- simulate_ticks(3000)
  ticks <- data.frame(time = .POSIXct(1704205800 + day$times, "America/New_York"), price = exp(day$y), symbol = "A")
  folder <- tempfile()
  expect_message(found <- clean_ticks(ticks, folder, session = "10:00-15:00"), "outside_session")
  raw <- suppressMessages(analyze(ticks, session = "10:00-15:00"))
  expect_identical(found$cleaning, raw$cleaning)
  expect_identical(suppressMessages(analyze(folder))$summary, raw$summary)
})

test_that("what read_ticks returns means the same when it is given back", {
  file <- tempfile(fileext = ".csv")
  utils::write.csv(transform(tick_table(), DT = format(DT, "%F %T")), file, row.names = FALSE)
  summary_of <- function(source) suppressMessages(analyze(source, calendar = "XTSE"))$summary
  ticks <- read_ticks(file)
  saved <- tempfile(fileext = ".rds")
  saveRDS(ticks, saved)
  kinds <- list(ticks, ticks[ticks$price > 0, ], rbind(ticks[1:9, ], ticks[-(1:9), ]), saved,
                data.table::as.data.table(ticks), tibble::as_tibble(ticks)[TRUE, ])
  for (back in kinds) expect_identical(summary_of(back), summary_of(file))
  expect_identical(format(ticks$time[1L]), "2024-01-02 09:30:00")
  attr(ticks$time, "tzone") <- "UTC"
  expect_lt(quietly(summary_of(ticks))$ticks_used, 500L)
  night <- tick_table("Asia/Tokyo", "2024-01-02 21:00")
  figures <- c("date", "ticks_used", "integrated_volatility", "first_time", "last_time")
  expect_identical(quietly(analyze(read_ticks(night, session = "18:00-17:00")))$summary[figures],
                   quietly(analyze(night, session = "18:00-17:00"))$summary[figures])
})

test_that("measures are tuned by a list", {
  right <- realized_measure(log(tick_table()$PRICE), tick_table()$DT, "five_minute", seconds = 60)$value
  tuned <- list(list(five_minute = list(seconds = 60)), list("bipower", five_minute = c(seconds = 60), qmle = NULL),
                c("bipower", "five_minute:seconds=60"))
  for (measures in tuned) expect_equal(analyze(tick_table(), measures = measures)$summary$five_minute, right)
  expect_error(analyze(tick_table(), measures = list(five_minute = 60)), class = "gpudecon_input_error")
})

test_that("a corrected day's row is among the replaced ones", {
  day <- simulate_ticks(500)
  ticks <- data.frame(DT = as.POSIXct("2024-01-02 09:30", tz = "UTC") + day$times, PRICE = exp(day$y))
  folder <- tempfile()
  first <- suppressMessages(analyze(ticks, out = folder))
  displaced <- replaced(suppressMessages(analyze(ticks[-100, ], out = folder)))
  expect_identical(displaced$integrated_volatility, first$summary$integrated_volatility)
  expect_identical(displaced$reason, "corrected")
})

test_that("a poorer day is kept until forget removes it", {
  folder <- tempfile()
  expect_message(analyze(tick_table(), out = folder), "Added 1 day, replaced 0 and kept 0")
  said <- tryCatch(analyze(tick_table()[1:600, ], out = folder), gpudecon_data_warning = conditionMessage)
  expect_identical(load_results(folder)$summary$ticks_used, 1000L)
  expect_message(gone <- eval(str2lang(sub(".*run (forget.*), and then.*", "\\1", said))), "Removed 1 day")
  expect_identical(gone$date, as.Date("2024-01-02"))
  expect_identical(analyze(tick_table()[1:600, ], out = folder)$summary$ticks_used, 600L)
  expect_error(forget(folder), class = "gpudecon_input_error")
})

test_that("every option reaches Python", {
  options <- setdiff(names(formals(analyze)), c("source", "out", "progress"))
  for (name in options) {
    nonsense <- stats::setNames(list(if (is.logical(formals(analyze)[[name]])) "no" else FALSE), name)
    if (name == "symmetric") nonsense[[1L]] <- "no"
    if (name %in% c("symbols", "scheduler")) nonsense[[1L]] <- list(a = NA)
    expect_error(do.call(analyze, c(list(tick_table()), nonsense)), class = "gpudecon_error", info = name)
  }
})

test_that("quotes are set beside trades, and the summary is exported", {
  trades <- tick_table()
  quotes <- data.frame(DT = trades$DT - 1, SYMBOL = "SIM", BID = trades$PRICE * 0.999, OFR = trades$PRICE * 1.001)
  results <- quietly(suppressMessages(
    analyze(trades, quotes = quotes, quote_options = list(conditions = "all"), measures = "library")
  ))
  expect_equal(results$summary$quoted_spread, log(1.001 / 0.999), tolerance = 1e-6)
  day <- day_result(results, "SIM", "2024-01-02")
  expect_gt(nrow(day$trade_minus_mid), 0L)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plot(day)
  plot(results, "measures")
  written <- utils::read.csv(export_results(results, tempfile(fileext = ".csv")))
  columns <- c("quoted_spread", "quarticity", "close")
  expect_equal(written[columns], results$summary[columns])
})
