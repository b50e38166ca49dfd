"""Tables and figures, drawn from the store."""
