"""Results out, one module per format. Each ``write`` gives a file's bytes."""
