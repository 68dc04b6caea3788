"""Neal's Algorithms 2 and 8."""
