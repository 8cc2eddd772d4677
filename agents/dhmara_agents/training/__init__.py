"""This package trains policies, and provides environments and a policy class for Stable-Baselines3."""
