"""What the warm-up does when, in sweeps, and when it may end."""

import numpy as np

_CLUSTERING_AT = 10  # by then the noise is roughly known
_WINDOW = 20  # between searches for a better tree; shorter ends sooner, but sees a slow climb less well
SHORTEST_WARMUP = _CLUSTERING_AT + 2 * _WINDOW + 1
_HARMLESS_RISE = 1.0  # in the mean log density from one window to the next, in deviations of the later one
# Until the clustering the noise has far to go. It goes in bursts, since curves are tabulated wherever it rests.
_NOISE_UPDATES_IN_A_BURST, _SWEEPS_BETWEEN_BURSTS = 6, 3


def noise_updates(sweep: int | None, warmup: int) -> int:
    """In each round. `sweep` is None after the warm-up."""
    if sweep is None or (left := clustering_sweep(warmup) - sweep) <= 0:
        return 1
    return _NOISE_UPDATES_IN_A_BURST * (left % _SWEEPS_BETWEEN_BURSTS == 1 and sweep > 0)


def clustering_sweep(warmup: int) -> int:
    return min(_CLUSTERING_AT, warmup // 5)


def is_search_due(sweep: int, warmup: int) -> bool:
    """Not so late that a jump would leave no time to settle."""
    first = clustering_sweep(warmup)
    return first < sweep < warmup - _WINDOW // 2 and (sweep - first) % _WINDOW == 0


def is_weighing_due(sweep: int, warmup: int) -> bool:
    """Every other sweep, from the first window after which the warm-up could end."""
    return sweep % 2 == 0 and sweep > min(_CLUSTERING_AT + _WINDOW, warmup // 2)


def has_settled(sweep: int, warmup: int, log_densities: np.ndarray) -> bool:
    """This sweep's search found nothing better, and two windows agree. `log_densities` are since the last jump."""
    if not is_search_due(sweep, warmup) or len(log_densities) < 2 * _WINDOW:
        return False
    earlier, later = log_densities[-2 * _WINDOW :].reshape(2, _WINDOW)
    return bool(later.mean() - earlier.mean() < _HARMLESS_RISE * later.std())
