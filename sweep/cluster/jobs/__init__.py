"""Sweeps as Ray jobs: submitting one to a cluster, and fetching its run folder."""
