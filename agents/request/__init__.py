"""Learning to admit one request at a time, on any networks: PPO, and what DQN shares with it."""
