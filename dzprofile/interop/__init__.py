"""Bridges to other packages and to files. Each module imports its package when it is used."""
