"""The compiled simulator. It knows nothing of Gymnasium, and one call advances a batch of episodes."""
