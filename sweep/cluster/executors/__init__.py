"""The executors: where the work that the scheduler hands out is run."""
