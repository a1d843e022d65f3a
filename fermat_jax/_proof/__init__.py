"""Everything a certificate rests on. No other layer is trusted."""
