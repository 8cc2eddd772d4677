"""The environments, and the simulator that they share."""
