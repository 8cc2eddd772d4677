"""This package turns a user's `dhmara_baselines.Agent` into a policy that can be scored."""
