"""The run folder, which is the truth: MLflow and the report are views of it."""
