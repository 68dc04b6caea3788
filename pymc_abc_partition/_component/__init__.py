"""The user's simulator, density and base: checked and compiled."""
