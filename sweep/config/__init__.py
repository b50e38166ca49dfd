"""Reading and checking a sweep's TOML config."""
