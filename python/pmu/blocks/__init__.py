"""The blocks around an estimator, and the base of those that take reports."""
