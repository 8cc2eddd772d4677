"""This package compares policies on the same seasons."""
