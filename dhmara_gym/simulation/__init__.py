"""The simulator: the state of a farm, the steps of its day, and what a policy sees of it."""
