"""Recorded weather, random seasons and forecasts."""
