"""Showing a farm as text or as a picture."""
