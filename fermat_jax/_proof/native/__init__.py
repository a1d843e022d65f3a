"""The compiled kernel's proof: its float64 pass, its certificate, and the verdict they give."""
