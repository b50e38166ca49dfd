"""The mathematics of reservoir computing: arrays in, arrays out. Time is the first axis."""
