"""The search for the median of places on the globe. It proposes, and `_proof/globe` proves."""
