"""Astropy models: units and Parameters over `dzprofile.physics`."""
