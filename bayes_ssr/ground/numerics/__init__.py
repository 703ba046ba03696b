"""Special functions, quadrature, root finding and optimisation."""
