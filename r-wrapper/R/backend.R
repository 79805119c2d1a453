#' Set up the Python backend
#'
#' `install_backend()` makes a private Python environment with gpudecon and an rpy2 that suits this R. Run it
#' once, and again after upgrading R or this package; if it fails, the earlier environment stays. To use an
#' environment of your own instead, set the environment variable `GPUDECON_PYTHON` to its folder or its
#' interpreter before the first call.
#'
#' `has_backend()` says whether there is an environment to use. It starts no Python.
#'
#' @param source The path or git URL of the gpudecon project.
#' @param cuda `12` or `13` to add CuPy for that version of CUDA, which `nvidia-smi` shows.
#' @param python The Python, 3.11 or later, to build the environment from.
#' @return `install_backend()` gives the environment's interpreter, invisibly.
#' @examples
#' has_backend()
#' @export
install_backend <- function(source, cuda = NULL, python = Sys.which("python3")) {
  if (!is.null(cuda) && !identical(cuda %in% c(12, 13), TRUE)) {
    abort("input", "cuda must be 12, 13 or NULL.")
  }
  requirement <- as_requirement(source, if (!is.null(cuda)) paste0("[cuda", cuda, "]"))
  run_step(python, c("-c", "import sys; sys.exit(sys.version_info < (3, 11))"),
           "Python 3.11 or later was not found. Install it, or name it with `python`.")
  # An environment cannot be moved, so it is built under a name of its own, and a link is swapped to it.
  built <- tempfile("backend-", dirname(private_environment()))
  done <- FALSE
  on.exit(if (!done) unlink(built, recursive = TRUE))
  run_step(python, c("-m", "venv", built),
           "The environment could not be made. On Debian and Ubuntu, install python3-venv.")
  pip <- function(arguments, remedy) {
    run_step(file.path(built, "bin", "python"), c("-m", "pip", "install", "--quiet", arguments), remedy)
  }
  pip(requirement, "pip could not install gpudecon; its message is above. Check `source`.")
  # rpy2 is compiled against one R, so a cached build may not suit this one.
  pip(c("--no-cache-dir", rpy2_for(getRversion())),
      "rpy2 could not be built. On Debian and Ubuntu, install r-base-dev, libtirpc-dev and python3-dev.")
  swap_in(built)
  done <- TRUE
  message("The backend is ready.", if (!is.null(.state$dispatch)) " Restart R to use it.")
  invisible(file.path(private_environment(), "bin", "python"))
}

#' @rdname install_backend
#' @param plugin A plugin's name on PyPI, its folder, or its git URL. `install_plugin()` adds it to the backend.
#' @export
install_plugin <- function(plugin) {
  if (!is.character(plugin) || anyNA(plugin) || !length(plugin) || any(startsWith(plugin, "-"))) {
    abort("input", "plugin must be a package's name, a folder or a git URL.")
  }
  if (!has_backend()) abort("backend", "There is no backend yet. Run install_backend() first.")
  wanted <- ifelse(file.exists(plugin), normalizePath(plugin, mustWork = FALSE), plugin)
  wanted <- sub("^(ssh://.*|file://.*|https?://.*\\.git(@.*)?)$", "git+\\1", wanted)
  run_step(backend_python(), c("-m", "pip", "install", "--quiet", wanted),
           "pip could not install the plugin; its message is above.")
  message("The plugin is installed.", if (!is.null(.state$dispatch)) " Restart R to use it.")
  invisible(plugin)
}

swap_in <- function(built) {
  place <- private_environment()
  earlier <- Sys.readlink(place)
  if (identical(earlier, "")) { # a plain folder, as version 0.1 made
    earlier <- tempfile("backend-", dirname(place))
    file.rename(place, earlier)
  }
  link <- paste0(built, "-link")
  if (!file.symlink(built, link) || !file.rename(link, place)) {
    abort("backend", "The new environment could not be put at ", place, ". Check that folder's permissions.")
  }
  if (!is.na(earlier) && startsWith(earlier, file.path(dirname(place), "backend-"))) unlink(earlier, recursive = TRUE)
}

#' @rdname install_backend
#' @export
has_backend <- function() {
  file.exists(backend_python())
}

private_environment <- function() {
  file.path(tools::R_user_dir("gpudecon", "data"), "backend")
}

backend_python <- function() {
  chosen <- path.expand(Sys.getenv("GPUDECON_PYTHON"))
  if (!nzchar(chosen)) chosen <- private_environment()
  if (file.exists(chosen) && !dir.exists(chosen)) chosen else file.path(chosen, "bin", "python")
}

# Later versions build on an older R, and then fail at import.
rpy2_for <- function(r_version) {
  if (r_version >= "4.5") "rpy2>=3.6" else "rpy2==3.5.17"
}

as_requirement <- function(source, extras) {
  if (is.character(source) && length(source) == 1L && !is.na(source)) {
    if (file.exists(source)) {
      return(paste0(normalizePath(source), extras))
    }
    url <- sub("^git@([^:]+):", "ssh://git@\\1/", sub("^git\\+", "", source))
    if (grepl("^(https?|ssh|file)://", url)) {
      # The pip that comes with Python 3.11 rejects a named requirement whose URL has no host.
      return(sub("^(.*git\\+file://)/", "\\1localhost/", paste0("gpudecon", extras, " @ git+", url)))
    }
  }
  abort("input", "source must be the path or the git URL of the gpudecon project.")
}

run_step <- function(program, arguments, remedy) {
  status <- if (nzchar(program)) {
    with_child_environment(suppressWarnings(system2(program, shQuote(arguments))))
  }
  if (!identical(status, 0L)) abort("backend", remedy)
}

# R puts system folders first on the library path, where a child Python would find the wrong libpython.
# Whatever the code changes in the environment is undone.
with_child_environment <- function(code) {
  before <- Sys.getenv()
  on.exit({
    Sys.unsetenv(setdiff(names(Sys.getenv()), names(before)))
    do.call(Sys.setenv, as.list(before))
  })
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1L]]
  added <- startsWith(folders, R.home()) | grepl("^(/usr)?/lib", folders) | !nzchar(folders)
  Sys.setenv(LD_LIBRARY_PATH = paste(folders[!added], collapse = ":"))
  code
}
