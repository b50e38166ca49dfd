"""Simple forecasts. Each can stand wherever a trained network does."""
