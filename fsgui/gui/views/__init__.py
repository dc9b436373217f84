"""The views of data that hold many spectra: the sky of a cube, and the waterfall of a dynamic spectrum."""
