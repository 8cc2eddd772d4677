"""Scenario files: their schema, and the farm and weather built from them."""
