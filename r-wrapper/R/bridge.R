.state <- new.env()

abort <- function(kind, ...) {
  stop(errorCondition(paste0(...), class = c(paste0("gpudecon_", kind, "_error"), "gpudecon_error")))
}

# reticulate only starts Python. No array passes through it, since versions before 1.38 cannot convert NumPy 2.
start_python <- function() {
  remedy <- paste(
    "Run gpudecon::install_backend(source) with the path or git URL of the gpudecon project,",
    "or set GPUDECON_PYTHON to an environment that has gpudecon and rpy2."
  )
  if (!has_backend()) {
    abort("backend", "There is no Python backend at ", backend_python(), ". ", remedy)
  }
  .state$serve <- as.call(list(serve_request))
  with_child_environment(tryCatch({
    Sys.setenv(RETICULATE_PYTHON = backend_python())
    reticulate::import("gpudecon.rbridge._session", convert = FALSE)$attach()
  }, error = function(error) {
    abort("backend", "The Python backend did not start: ", conditionMessage(error), "\n", remedy,
          " If reticulate was already using another Python, restart R.")
  }))
}

call_python <- function(name, arguments = list()) {
  functions <- Filter(is.function, arguments)
  arguments <- Map(to_python, arguments, names(arguments), MoreArgs = list(functions = names(functions)))
  if (is.null(.state$dispatch)) start_python()
  # A user's function may itself call gpudecon.
  outer <- .state$call
  on.exit(.state$call <- outer)
  call <- .state$call <- list2env(list(functions = functions, warnings = list()))
  reply <- .state$dispatch(name, arguments)

  for (each in call$warnings) warning(each)
  for (each in reply$warnings) {
    warning(warningCondition(each$message, class = condition_classes(each, "warning")))
  }
  if (inherits(call$stopped, "error")) stop(call$stopped)
  if (is.null(reply) || !is.null(call$stopped) || identical(reply$error$classes, "KeyboardInterrupt")) {
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(5)
  }
  if (!is.null(reply$error)) {
    stop(errorCondition(reply$error$message, class = condition_classes(reply$error, "error")))
  }
  from_python(reply$value)
}

# TooFewTicksError becomes gpudecon_too_few_ticks_error.
condition_classes <- function(condition, kind) {
  words <- tolower(gsub("([a-z])([A-Z])", "\\1_\\2", sub("^Gpudecon", "", condition$classes)))
  unique(paste0("gpudecon_", c(words, kind)))
}

# Runs a user's function for Python. R's conditions must not unwind through Python, so they wait until it returns.
serve_request <- function() {
  call <- .state$call
  request <- .state$request
  keep <- function(condition) {
    call$stopped <- condition
    NULL
  }
  vector <- function(x) structure(as.double(x), class = "vector")
  .state$answer <- tryCatch(
    withCallingHandlers({
      answer <- do.call(call$functions[[request[[1L]]]], request[[2L]])
      if (is.list(answer)) lapply(unname(answer), vector) else vector(answer)
    }, warning = function(condition) {
      call$warnings <- c(call$warnings, list(condition))
      invokeRestart("muffleWarning")
    }),
    error = keep, interrupt = keep
  )
}
