"""Feature blocks: the functions of a model's input that its readout combines."""
