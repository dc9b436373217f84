"""A spectrum, settings and models, made ready for the kernels."""
