"""What follows the regression: estimating the noise, and refining the readout by Gauss-Newton."""
