"""What `sweep.auto` searches, its committee and its verdict.

The package cannot be called `auto`: importing it would replace the function of that name.
"""
