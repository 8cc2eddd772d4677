"""Comparing policies on the same seasons."""
