"""This package holds general tools: argument checks, size limits, files, imports and compiling."""
