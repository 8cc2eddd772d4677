"""This package holds the paper's multi-bid policy, and the policies that improve on its bids."""
