"""Reads and checks scenario files, and builds a farm and its weather from them."""
