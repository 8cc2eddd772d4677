"""This package fits a scenario's crops to records of irrigation, soil water and yield."""
