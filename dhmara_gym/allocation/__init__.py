"""This package decides which bids to accept, and which machine goes where in which time slot.

That is problem (12) of the paper; see docs/allocation.md. Start reading at `allocator.py`. Array shapes use
the paper's letters: m clients (fields), s bids for each, r resources, n machines and q slots a day. A *zero
bid* is a bid for a dose of nothing, and a *kind* is a group of identical machines.
"""
