"""The procedure of Jiao et al. (2014), step by step."""
