"""Weaken each budget, depth and outward rounding of the trusted code, and see that a test fails."""
