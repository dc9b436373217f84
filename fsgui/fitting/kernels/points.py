"""What the sampler needs of the data, at many given points."""

from __future__ import annotations

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import fill_products
from fsgui.fitting.kernels.intrinsics import by_reference
from fsgui.fitting.kernels.layout import Models, Spectra
from fsgui.fitting.kernels.projection import NORMAL, fill_basis, objective_of, scratch_of
from fsgui.jit import entry_point


@entry_point
def products_at_points(
    models: Models, spectra: Spectra, parameters: Floats, products: Floats, first: int, stop: int
) -> None:
    """χ² is quadratic in the amplitudes. products[a, :, m] is amplitude a's row times the data, then times each row."""
    objective, scratch = by_reference(objective_of(models, 0, spectra, 0)), by_reference(scratch_of(spectra, 0))
    normal, n = scratch.matrices[NORMAL], products.shape[0]
    for m in range(first, stop):
        fill_basis(objective, parameters[m], scratch)
        fill_products(scratch.rows, n, normal)
        for a in range(n):
            products[a, 0, m] = normal[a, n]
            for b in range(a + 1):
                products[a, 1 + b, m] = normal[b, a]
