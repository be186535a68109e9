"""The exact optimum of a loss system, by policy iteration on its Markov decision process."""
