"""MLflow as a view of the store. The only code that imports MLflow."""
