"""From equations and files to training and test series."""
