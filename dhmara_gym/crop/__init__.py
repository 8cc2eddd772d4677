"""The LINTUL2 crop model."""
