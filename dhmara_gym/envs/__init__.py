"""This package holds the environments, and their modes of action, observation and reward."""
