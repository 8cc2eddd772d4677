"""Problem (12): which bids to accept, and which machine goes where in which slot."""
