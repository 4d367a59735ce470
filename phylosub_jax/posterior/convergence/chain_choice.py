"""The paper picks one of several runs by its complete-data likelihood trace and that trace's autocorrelation."""

from typing import Any

import numpy as np

from phylosub_jax.posterior.arviz_bridge import rhat_and_ess


def describe_chains(traces: np.ndarray) -> list[dict[str, Any]]:
    """Of the chains whose mean is within two standard errors of the highest, the least autocorrelated is picked."""
    sizes = np.nan_to_num([rhat_and_ess(trace[None])[1] if len(trace) >= 8 else 1.0 for trace in traces], nan=1.0)
    means, variances = traces.mean(axis=1), traces.var(axis=1) / sizes
    level = means >= means.max() - 2 * np.sqrt(np.minimum(variances, variances[means.argmax()]) * 2)
    picked = np.where(level, sizes, -1).argmax()
    return [
        {
            "chain": chain,
            "mean_complete_log_likelihood": float(means[chain]),
            "max_complete_log_likelihood": float(trace.max()),
            "autocorrelation_time": float(len(trace) / sizes[chain]),
            "picked": bool(chain == picked),
        }
        for chain, trace in enumerate(traces)
    ]
