"""How often each SNV is tried as the seed of a new node: most often if it might do as well on its own."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.tables import CurveTables, Rung
from phylosub_jax.model.priors.histories import log_rates_in_subclone

# For all of a node's SNVs together. The first finds small lineages hidden among SNVs that each fit well enough.
_RATE_IN_ANY_CASE, _HIGHEST_RATE_IF_ODD = 0.3, 3.0
_SIZE_THAT_COULD_HIDE = 20  # smaller nodes get that first rate only in proportion


class Departures(NamedTuple):
    """Each has an entry for each of a node's SNVs."""

    rates: np.ndarray
    in_any_case: np.ndarray  # the part of the rate that does not need the SNV to fit the tree alone
    log_staying: np.ndarray  # the rough log chance of its reads and of its being in the node


def departures_of_singles(rung: Rung, tables: CurveTables, members: np.ndarray) -> Departures:
    snvs = tables.model.rows.snv[members]
    staying = tables.as_single[snvs] + np.log(len(members))
    return _departures(staying, rung.alone[snvs] - staying)


def departures_from(
    rung: Rung, tables: CurveTables, members: np.ndarray, misfits: np.ndarray, summed_choices: np.ndarray
) -> Departures:
    """An SNV might do better as a leaf; or beside its lineage, which it then matches in most samples."""
    rows = tables.model.rows
    choices = rows.choices.take(members, axis=0)
    belonging = np.log(len(members)) + choices @ log_rates_in_subclone(summed_choices, tables.model.constants)
    staying = rung.tops[members] - misfits.sum(axis=1) + rows.log_weight[members] + belonging
    apart = np.exp(np.minimum(misfits + rung.log_widths.take(members, axis=0), 30))
    beside = np.log(0.65 + 0.5 * apart).sum(axis=1) + choices @ tables.rates_alone - belonging
    return _departures(staying, np.maximum(rung.alone[rows.snv[members]] - staying, beside))


def rate_if_odd(log_odds: np.ndarray | float) -> np.ndarray:
    """From the rough odds on an SNV's being alone."""
    return np.exp(np.minimum(np.maximum(log_odds + 1, -200), 0))


def _departures(staying: np.ndarray, log_odds: np.ndarray) -> Departures:
    odd = rate_if_odd(log_odds)
    shares = odd**0.6
    in_any_case = shares * (_RATE_IN_ANY_CASE * min(1, len(odd) / _SIZE_THAT_COULD_HIDE) / shares.sum())
    rates = in_any_case + odd * min(1, _HIGHEST_RATE_IF_ODD / odd.sum())
    return Departures(rates, in_any_case, staying)
