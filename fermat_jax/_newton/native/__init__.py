"""`method="auto"` for arrays on the host, by a compiled kernel. Its proof is in `_proof/native`."""
