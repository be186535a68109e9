"""Training the generalist by an evolution strategy on whole episodes. It needs no torch."""
