"""Plots and the HTML report. Internal; reach them through `.plot()` and `.report()`."""
