"""This package holds the hindsight reference, which knows the season's real weather."""
