import pytest
from hypothesis import HealthCheck, settings

from support.plants import PLANT
from support.postgresql import Postgresql
from support.servers import Influx, Noida, Tansu
from support.webhook import Webhook

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("repeatable")


@pytest.fixture
def plant_file(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(PLANT)
    return path


@pytest.fixture
def webhook():
    with Webhook() as receiver:
        yield receiver


@pytest.fixture
def influx(tmp_path):
    with Influx(tmp_path / "influx") as server:
        yield server


@pytest.fixture(params=[Noida, Tansu])
def broker(request, tmp_path):
    with request.param(tmp_path / "broker") as server:
        yield server


@pytest.fixture(scope="session")
def postgresql():
    with Postgresql() as server:
        yield server


@pytest.fixture
def store_url(postgresql, monkeypatch):
    """A new database, which plant files that end in `STORE_TABLE` use."""
    monkeypatch.setenv("STORE_URL", url := postgresql.new_database())
    return url
