"""Fits of haloes to data: one parameter convention and one solver for every kind."""
