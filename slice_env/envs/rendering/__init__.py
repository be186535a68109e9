"""Drawing the network, as a picture or as text."""
