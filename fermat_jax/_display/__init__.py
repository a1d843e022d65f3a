"""Results as people see them: a short summary, an HTML view, and a data frame.

Nothing is proven here. Bounds become text through `_proof.decimals`, which keeps them true.
"""
