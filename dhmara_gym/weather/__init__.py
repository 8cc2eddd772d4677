"""This package provides recorded weather, random seasons and forecasts."""
