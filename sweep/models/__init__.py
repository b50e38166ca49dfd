"""One trained reservoir, on its own: fitting it, storing it and forecasting with it."""
