import os

import distributed

from sofreg._cluster.connection import _Environment, local_cluster


def test_a_local_cluster_sets_its_variables_only_in_the_workers(monkeypatch):
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    before = dict(os.environ)
    with local_cluster(1) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert dict(os.environ) == before
        assert list(client.run(os.getenv, "MKL_NUM_THREADS").values()) == ["1"]
    assert dict(os.environ) == before


def test_variables_last_until_every_worker_has_started(monkeypatch):
    monkeypatch.setenv("SOFREG_OWN", "mine")
    environment, names = _Environment(), ["SOFREG_OWN", "SOFREG_NEW"]
    first, second = environment.lend(names), environment.lend(names)
    first.__enter__()
    os.environ.update(dict.fromkeys(names, "lent"))
    second.__enter__()
    first.__exit__(None, None, None)
    assert [os.getenv(name) for name in names] == ["lent", "lent"]
    second.__exit__(None, None, None)
    assert [os.getenv(name) for name in names] == ["mine", None]
