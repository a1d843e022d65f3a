"""Outward rounding, error budgets and intervals. The only layer that knows about ulps."""
