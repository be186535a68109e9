"""Where the pickles of release 0.2 look for this class."""

from slice_env.envs.admission.single import SliceAdmissionEnv as SliceAdmissionEnv
