"""Training: from a series and the parameters' values to a trained model. Start at `train`."""
