"""How the features respond to their inputs: the matrix of the Jacobian and LMNT penalties."""
