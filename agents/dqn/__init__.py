"""DQN, which decides on one request at a time."""
