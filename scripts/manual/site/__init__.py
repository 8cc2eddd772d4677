"""This package turns the manual's Markdown, the lessons and the code into the sources of a Sphinx site."""
