"""Density profiles, one to a file. Each supplies its density and overrides what it can."""
