"""Where the work runs: threads, processes or Dask."""
