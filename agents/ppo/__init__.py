"""PPO, MaskablePPO and A2C, which choose a whole admission vector."""
