"""What both the model and a stored result are written in: trees, curves of allele fractions, and the binomial.

Nothing here is a choice of the model, so nothing here changes with it.
"""
