"""One colour for each lineage, in every figure and page."""

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from phylosub_jax.posterior.key import Key

NORMAL, INK, FAINT, DOUBT = "#d9d9d9", "#333333", "#666666", "#a84300"
GAIN, LOSS, UNKNOWN = "#b2182b", "#2166ac", "#f5e3bd"

# Okabe and Ito's palette, then Tol's muted one: both are made for colour-blind readers.
_PALETTE = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#f0e442",
    "#332288",
    "#999933",
    "#882255",
    "#44aa99",
    "#664422",
)
_OF_SITES = "#ee3377", "#33bbee", "#117733", "#ddaa33", "#7744cc", "#cc3311", "#004488", "#99cc66", "#ffaabb", "#774411"


def colour(lineage: int) -> str:
    """Past the palette its colours return, lighter and then darker; figures also number their lineages."""
    if lineage == 0:
        return NORMAL
    turn, index = divmod(lineage - 1, len(_PALETTE))
    return (_PALETTE[index], blend(_PALETTE[index], "white", 0.5), blend(_PALETTE[index], "black", 0.4))[turn % 3]


def colour_of(key: Key, node: int) -> str:
    return key.chosen_colours[node] or colour(key.ids[node])


def site_colour(site: int) -> str:
    """Unlike the first lineages' colours."""
    return _OF_SITES[site % len(_OF_SITES)]


def blend(first: str, second: str, share: float) -> str:
    red, green, blue = np.array(to_rgb(first)) * (1 - share) + np.array(to_rgb(second)) * share
    return to_hex((red, green, blue))


def ink_on(background: str) -> str:
    return "black" if np.dot(to_rgb(background), (0.299, 0.587, 0.114)) > 0.5 else "white"
