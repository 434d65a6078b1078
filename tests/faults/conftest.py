import pytest

pytest.register_assert_rewrite("support.faults")

from support.faults.plant import Plant  # noqa: E402


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The results of the story at one undisturbed service."""
    with Plant(tmp_path_factory.mktemp("clean")) as plant:
        worker = plant.worker().start()
        return plant.finish(plant.http_gateway(worker), worker)


@pytest.fixture
def plant(tmp_path):
    with Plant(tmp_path) as plant:
        yield plant
