from itertools import combinations

import numpy as np
import pytest

from phylosub_jax.plots.layers import Link, lay_out


def random_graph(seed, further_links):
    rng = np.random.default_rng(seed)
    sizes = [tuple(size) for size in rng.uniform(15, 90, (12, 2))]
    pairs = [(int(rng.integers(box)), box) for box in range(1, 12)]
    pairs += [tuple(rng.choice(12, 2, replace=False).tolist()) for _ in range(further_links)]
    return sizes, [Link(*pair, rng.uniform(0.3, 3), rng.uniform(0, 40)) for pair in pairs]


@pytest.mark.parametrize("seed", range(5))
def test_boxes_and_labels_keep_apart_and_links_join_their_boxes_even_in_circles(seed):
    sizes, links = random_graph(seed, further_links=8)
    layout = lay_out(sizes, links)
    centres = np.vstack([layout.centres, layout.labels])
    halves = np.array(sizes + [(link.label_width, 10) for link in links]) / 2
    assert (centres - halves >= -1e-9).all() and (centres + halves <= layout.extent + 1e-9).all()
    for one, other in combinations(range(len(centres)), 2):
        assert (np.abs(centres[one] - centres[other]) > halves[one] + halves[other]).any()
    for link, route in zip(links, layout.routes, strict=True):
        for box, end in (link.source, route[0]), (link.target, route[-1]):
            across, down = np.abs(end - centres[box]) / halves[box]
            assert across < 1 and down == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_a_tree_hangs_downwards_without_crossings(seed):
    sizes, links = random_graph(seed, further_links=0)
    centres = lay_out(sizes, links).centres
    assert all(centres[link.source, 1] < centres[link.target, 1] for link in links)
    for one, other in combinations(links, 2):
        above, below = centres[[one.source, one.target]] - centres[[other.source, other.target]]
        assert above[1] != 0 or above[0] * below[0] >= 0


def test_one_box_needs_no_links():
    layout = lay_out([(30, 20)], [])
    assert layout.centres[0] == pytest.approx(layout.extent / 2)
