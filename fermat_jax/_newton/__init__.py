"""`method="auto"`: Newton's method, from float32 up to multiprecision."""
