"""This package makes tables, figures, pages and schedules from plain data."""
