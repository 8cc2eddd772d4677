"""This package scores policies on a fixed suite of tasks, from `none` (0) to `hindsight` (100)."""
