"""What the warm-up does when, in sweeps, and when it may end."""

import numpy as np

_CLUSTERING_AT = 10  # by then the noise is roughly known
_WINDOW = 20  # between searches for a better tree; shorter ends sooner, but sees a slow climb less well
SHORTEST_WARMUP = _CLUSTERING_AT + 2 * _WINDOW + 1
_HARMLESS_RISE = 1.0  # in the mean log density from one window to the next, in deviations of the later one
_EARLY_NOISE_UPDATES = 3  # in each sweep before the clustering; each costs a few passes over the reads


def noise_updates(sweep: int | None, warmup: int) -> int:
    """`sweep` is None after the warm-up."""
    return _EARLY_NOISE_UPDATES if sweep is not None and sweep < clustering_sweep(warmup) else 1


def clustering_sweep(warmup: int) -> int:
    return min(_CLUSTERING_AT, warmup // 5)


def is_search_due(sweep: int, warmup: int) -> bool:
    """Not so late that a jump would leave no time to settle."""
    first = clustering_sweep(warmup)
    return first < sweep < warmup - _WINDOW // 2 and (sweep - first) % _WINDOW == 0


def has_settled(sweep: int, warmup: int, log_densities: np.ndarray) -> bool:
    """This sweep's search found nothing better, and two windows agree. `log_densities` are since the last jump."""
    if not is_search_due(sweep, warmup) or len(log_densities) < 2 * _WINDOW:
        return False
    earlier, later = log_densities[-2 * _WINDOW :].reshape(2, _WINDOW)
    return bool(later.mean() - earlier.mean() < _HARMLESS_RISE * later.std())
