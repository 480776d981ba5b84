"""What is minimised, and the estimates that it needs."""
