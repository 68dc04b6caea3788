"""Pictures of a result. Each takes an optional matplotlib `ax`, and returns it."""
