import pytest

from loopback import stay_local


@pytest.fixture(scope="session")
def cluster():
    """Two workers, each a process with a nanny that replaces it if it dies."""
    import dask
    import distributed

    with pytest.MonkeyPatch.context() as monkeypatch:
        stay_local(monkeypatch)
        client = distributed.Client(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            set_as_default=False,
        )
    # On a busy machine, the cluster would give up on a worker while its replacement starts.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}), client:
        yield client
