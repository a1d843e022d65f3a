"""What every method hands back, and the tolerance that it is measured against."""
