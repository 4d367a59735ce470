import networkx as nx
import pytest

import phylosub_jax as ps
from phylosub_jax.data.given.trees import as_graph


@pytest.mark.parametrize("phi", [None, [0.5, None], [[0.5, 0.4], [0.3, 0.2]], ["half"]])
def test_a_phi_that_is_not_one_number_per_sample_is_refused(phi):
    tree = nx.DiGraph([(0, 1)])
    tree.nodes[1].update(snvs=["A"], phi=phi)
    with pytest.raises(ps.InputError, match="a number for each sample"):
        as_graph(tree)
