"""What mends a failed check of the model: a covariance of the rows, or a transform of the response."""
