"""This package shows a farm as text, as a picture or in a window, and writes GIFs and figures."""
