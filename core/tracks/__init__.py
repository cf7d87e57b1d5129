"""What an estimator returns, and the questions that can be put to it."""
