"""The evaluation of Dai et al. (2022), run again."""
