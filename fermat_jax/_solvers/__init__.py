"""Searches, and the host loops that drive them and hand their estimates to the proofs."""
