"""Mass definitions and published scaling relations, on bare numbers in Msun and kpc."""
