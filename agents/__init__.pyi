# The public names. Editors read this file, and lazy_loader imports each name from it on first use.
from .generalist.agent import Generalist as Generalist
from .learned import LearnedAgent as LearnedAgent
from .loading import load_agent as load_agent
from .training import train as train
from .vec_env import SliceVecEnv as SliceVecEnv
