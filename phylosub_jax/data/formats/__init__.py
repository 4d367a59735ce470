"""One module per family of formats. Each adds what it reads to an `Observations`."""
