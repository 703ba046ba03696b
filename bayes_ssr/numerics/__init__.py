"""Special functions, quadrature, root finding and optimisation, for arrays and tensors."""
