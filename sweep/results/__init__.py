"""The run folder, which is the truth, and its summary. MLflow and the report are views of it."""
