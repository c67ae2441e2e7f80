"""The command line. Its modules import astropy only once a command runs, so --help is instant."""
