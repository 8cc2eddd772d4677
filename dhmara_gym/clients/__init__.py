"""Clients are what the machines serve: fields, or anything else that has a `ClientModel`."""
