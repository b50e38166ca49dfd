"""One invocation of a sweep, from its config to its report."""
