"""What both envs are built on."""
