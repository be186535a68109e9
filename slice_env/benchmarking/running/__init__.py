"""Playing jobs: in this process, on local cores or on a cluster, and saving each as it ends."""
