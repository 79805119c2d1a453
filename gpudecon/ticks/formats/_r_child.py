"""The child process of `_r_data`: writes each table of an R data file as Arrow."""

import sys
from pathlib import Path

# Uses base R alone, so that neither xts nor data.table need be installed.
_LOAD = """
function(kind, path) {
  objects <- if (kind == "rds") stats::setNames(list(readRDS(path)), "") else {
    place <- new.env()
    mget(load(path, place), place)
  }
  plain <- function(x) {
    if (inherits(x, "zoo")) {
      index <- attr(x, "index")
      zone <- c(attr(index, "tzone"), attr(x, "tzone"), attr(x, ".indexTZ"))[1]
      values <- matrix(unclass(x), nrow = length(index))
      columns <- lapply(seq_len(ncol(values)), function(i) values[, i])
      names(columns) <- if (is.null(dimnames(x)[[2]])) rep("price", ncol(values)) else dimnames(x)[[2]]
      x <- c(list(time = .POSIXct(as.numeric(index), zone)), columns)
    }
    lapply(Filter(is.atomic, unclass(x)), function(column) {
      if (inherits(column, "POSIXct")) return(.POSIXct(as.numeric(column), attr(column, "tzone")))
      if (inherits(column, "integer64")) return(column)
      if (is.numeric(column)) return(as.numeric(column))
      text <- factor(enc2utf8(as.character(column)))
      structure(as.numeric(text), levels = levels(text))
    })
  }
  tables <- function(x, name) {
    if (inherits(x, c("data.frame", "zoo"))) return(stats::setNames(list(plain(x)), name))
    if (!is.list(x) || !length(x)) return(list())
    own <- if (is.null(names(x))) character(length(x)) else names(x)
    own <- ifelse(nzchar(own) | length(x) == 1L, own, seq_along(x))
    do.call(c, unname(Map(tables, x, if (nzchar(name)) paste(name, own, sep = "/") else own)))
  }
  tables(objects, "")
}
"""


def main(kind: str, folder: str) -> None:
    from rpy2 import rinterface

    from gpudecon.ticks.formats._r_frames import to_polars

    rinterface.initr()
    tables = rinterface.evalr(_LOAD)(kind, str(Path(folder, "input")))
    for index, table in enumerate(tables):
        to_polars(table).write_ipc(Path(folder, f"_{tables.names[index].encode().hex()}.arrow"))


if __name__ == "__main__":
    main(*sys.argv[1:])
