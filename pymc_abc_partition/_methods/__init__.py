"""The ways to sample a mixture. They are peers, and `table.py` alone lists them."""
