import hashlib
import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.data.examples import published
from tests.helpers import write

TABLE = b"gene_id\ta\ta\tb\tb\nSAMHD1\t10\t90\t5\t95\nOTHER\t50\t50\t60\t40\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a small stand-in for cll077 on loopback."""
    (tmp_path / "served").mkdir()
    write(tmp_path / "served", TABLE, "counts.txt")
    source = published.SOURCES["cll077"]._replace(path="counts.txt", sha256=hashlib.sha256(TABLE).hexdigest())
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setitem(published.SOURCES, "cll077", source)
        monkeypatch.setattr(published, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("PHYLOSUB_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("PHYLOSUB_DATA_DIR", raising=False)
        yield server
        server.shutdown()


def go_offline(server):
    server.shutdown()
    server.server_close()


def test_a_download_is_completed_and_cached(server):
    data = ps.datasets.load("cll077")
    assert data.genotypes.mu_variant[:, 0, 0] == pytest.approx([0.001, 0.5])
    assert not data.warnings  # SAMHD1's allele fraction is too high only for a heterozygous SNV
    go_offline(server)
    assert ps.datasets.load("cll077").variant_reads.tolist() == [[90, 95], [50, 40]]


def test_a_changed_download_is_refused(server, tmp_path):
    write(tmp_path / "served", TABLE.replace(b"90", b"91"), "counts.txt")
    with pytest.raises(ps.InputError, match="checksum"):
        ps.datasets.load("cll077")


def test_offline_the_error_says_what_to_fetch_and_where_to_put_it(server, tmp_path):
    go_offline(server)
    with pytest.raises(ps.InputError, match=r"127.0.0.1:\d+/counts.txt.*cache.datasets.CLL077_deep.txt"):
        ps.datasets.load("cll077")
    assert ps.datasets.load("cll077", tmp_path / "served").samples == ("a", "b")


@pytest.mark.parametrize("name", published.SOURCES)
def test_the_published_files_give_the_reference_inputs(reference_data, name):
    stem = name.removesuffix("-full").upper()
    data, expected = (
        ps.datasets.load(name, reference_data / "public"),
        ps.read(reference_data / "paper" / f"{stem}.txt"),
    )
    assert data.snvs == expected.snvs and np.array_equal(data.variant_reads, expected.variant_reads)
    assert all(np.allclose(*fields) for fields in zip(data.genotypes, expected.genotypes, strict=True))
    if name.startswith("cll"):
        nodes, tree = (
            json.loads((reference_data / "paper" / f"{stem}.truth.json").read_text())["nodes"],
            ps.datasets.reference_tree(name),
        )
        assert all(
            tree.nodes[node["id"]]["snvs"] == node["snvs"] and tree.has_edge(node["parent"], node["id"])
            for node in nodes[1:]
        )


def test_uniform_zygosity():
    genotypes = ps.datasets.load("su048", zygosity="uniform").genotypes
    assert genotypes.weight[0, 0].tolist() == [0.5, 0.5] and genotypes.mu_variant[0, 0] == pytest.approx([0.5, 0.001])
