"""What is recorded of a fit. Each module has `COLUMNS` and a function `measure` of a `Trial`."""
