"""The table of estimators, and the stream that drives any of them."""
