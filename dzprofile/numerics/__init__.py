"""Quadrature, interpolation, special functions and solvers. No astrophysics, no astropy."""
