"""This package plays trained networks as policies, with NumPy alone."""
