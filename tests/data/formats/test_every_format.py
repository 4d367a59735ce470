import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylosub_jax as ps
from phylosub_jax.maths.reads import log_likelihood_at, prepare_reads
from tests.data import writers

each_writer = pytest.mark.parametrize("writer", writers.WRITERS, ids=lambda writer: writer.__name__)
cell = st.integers(0, 700_000).flatmap(lambda total: st.tuples(st.integers(0, total), st.just(total)))
tables = st.integers(1, 4).flatmap(
    lambda samples: st.lists(st.lists(cell, min_size=samples, max_size=samples), min_size=1, max_size=5)
)


@each_writer
@settings(max_examples=15, derandomize=True, deadline=None)
@given(counts=tables.map(np.array).filter(lambda counts: counts[..., 0].any()))
def test_the_same_counts_give_the_same_data(writer, counts, tmp_path_factory):
    data, expected = ps.read(writer(tmp_path_factory.mktemp("case"), counts)), ps.read(writers.long_table(counts))
    assert data.snvs == expected.snvs
    assert data.samples in (expected.samples, ("TUMOR",)) or writer in (writers.phylosub, writers.phylowgs)
    assert np.array_equal(np.stack([data.variant_reads, data.total_reads], axis=2), counts)
    assert all(np.allclose(*fields) for fields in zip(data.genotypes, expected.genotypes, strict=True))


@each_writer
def test_damaged_files_give_a_result_or_a_refusal(writer, tmp_path):
    rng, paths = (
        np.random.default_rng(0),
        np.atleast_1d(writer(tmp_path, np.array([[(5, 20), (0, 31)], [(12, 40), (7, 19)]]))).tolist(),
    )
    original, refused = paths[0].read_bytes(), 0
    splices = [
        b"",
        b"\t",
        b",",
        b"\n",
        b'"',
        b"-",
        b".",
        b":",
        b";",
        b"\0",
        b"\xff",
        b"9" * 30,
        b"e999",
        b"nan",
        b"=",
        b"#",
    ]
    for _ in range(150):
        start = rng.integers(len(original))
        rest = original[start + rng.integers(4) :] if rng.random() < 0.8 else b""
        paths[0].write_bytes(original[:start] + splices[rng.integers(len(splices))] + rest)
        refused += 1
        with contextlib.suppress(ps.InputError):
            assert np.isfinite(log_likelihood_at(prepare_reads(ps.read(paths)), np.array(0.5), None)).all()
            refused -= 1
    assert refused > 20


def test_published_files_are_read(reference_data):
    shapes = {
        path.name: ps.read(path).total_reads.shape
        for pattern in ("CLL*", "phylosub-*", "phylowgs-*", "pyclone-*", "*.ssm")
        for path in (reference_data / "public").glob(pattern)
    }
    assert len(shapes) >= 10 and shapes["phylosub-SU070.txt"] == (19, 1) and shapes["CLL077_deep.txt"] == (16, 5)
    assert shapes["pairtree-example.ssm"] == (30, 3) and shapes["phylowgs-ssm_data.txt"] == (11, 5)
