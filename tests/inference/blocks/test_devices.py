import os
import subprocess
import sys

import pytest

# A second CPU device stands in for the GPU. The guard fails any copy between devices, and the spy any other home.
SCRIPT = """
import jax
import phylosub_jax as ps
from phylosub_jax.inference.blocks import assignments, frequencies, likelihood, presence, runtime
from phylosub_jax.inference.moves import free_nodes
from phylosub_jax.inference.curves import target
from phylosub_jax.inference.paper import frequencies as paper

second = jax.devices("cpu")[1]
runtime.find_device = {"gpu": second}.__getitem__
homes, placed = set(), set()

def spy(block):
    def call(*arguments):
        result = block(*arguments)
        homes.update(*(leaf.devices() for leaf in jax.tree.leaves(result)))
        resident = [leaf for leaf in jax.tree.leaves(arguments) if isinstance(leaf, jax.Array)]
        assert all(leaf.devices() == {second} for leaf in resident)
        placed.add(block)
        return result
    return call

for module, name in (
    (likelihood, "_score_counts"), (free_nodes, "weigh_particles"), (frequencies, "_run"),
    (assignments, "_choose_nodes"), (target, "score_places"), (presence, "_jump"),
):
    setattr(module, name, spy(getattr(module, name)))
compile_for = paper._compiled
paper._compiled = lambda sigma: spy(compile_for(sigma))
with jax.transfer_guard_device_to_device("disallow"):
    for options in ({"noise": "beta-binomial", "frequency_prior": "spike"}, {"sampler": "paper", "mh_steps": 10}):
        ps.fit(ps.datasets.load("su048"), device="gpu", chains=1, warmup=1, draws=2, **options)
print(homes == {second}, len(placed))
"""


@pytest.mark.slow
def test_the_blocks_and_their_data_live_on_the_chosen_device():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    run = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert run.stdout.split() == ["True", "7"], run.stderr
