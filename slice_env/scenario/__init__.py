"""What is simulated: the validated model and its files."""
