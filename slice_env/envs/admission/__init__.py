"""SliceAdmission-v0: the simulator, asked about one slot at a time."""
