"""Measured profiles and curves, their readers, and their measurement from particles."""
