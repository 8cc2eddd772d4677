"""The measurements behind the manual and the package's data files. See `python -m manual --help`."""
