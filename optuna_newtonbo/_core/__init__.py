"""The numerical core: arrays in, arrays out, and no Optuna. Everything is minimised.

Symbols and shapes:

    n       number of points
    D       number of columns: one for each ordered parameter, one for each choice of a category
    x, X    a point (D,) and points (n, D) of the unit cube
    z, Z    the same, less the kernel's origin and divided by its lengthscales
    y       values (n,), as observed or warped
    K       the kernel matrix (n, n) with the noise, in units of the GP's variance
    alpha   K^-1 y
"""
