"""One module per kind of result, each with `plot(result)` and `report_figures(result)`."""
