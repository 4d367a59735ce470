"""The standard error of a mean over draws, from its spread between chains and between half chains."""

import numpy as np

MEAN_PAIR_MCSE_LIMIT, MAX_PAIR_MCSE_LIMIT = 0.025, 0.08  # halving them takes four times the draws


def error_from_halves(halves: np.ndarray) -> np.ndarray:
    """`halves` has the means of each chain's first and second half along its first axis. The larger spread counts."""
    chains = len(halves) // 2
    errors = halves.std(axis=0, ddof=1) / np.sqrt(2 * chains)
    if chains == 1:
        return errors
    whole = halves.reshape(chains, 2, *halves.shape[1:]).mean(axis=1)
    return np.maximum(errors, whole.std(axis=0, ddof=1) / np.sqrt(chains))


def error_of_mean(values: np.ndarray, chains: int) -> np.ndarray:
    """For evenly spaced draws of one chain after another. NaN if they are too few."""
    if len(values) < 2 * chains:
        return np.full(values.shape[1:], np.nan)
    return error_from_halves(np.array([half.mean(axis=0) for half in np.array_split(values, 2 * chains)]))
