"""Nothing is acknowledged that was not stored."""

import shutil

import pytest
from kafka import KafkaConsumer, TopicPartition

from support.faults.disk import file_size_limited, filled, small_disk
from support.faults.gateways import TOPIC
from support.faults.story import TRAINS
from support.servers import Noida, eventually


@pytest.mark.parametrize("is_mounted", [True, False], ids=["tmpfs", "file size limit"])
def test_sqlite_and_http(plant, clean, is_mounted):
    worker = plant.worker()
    data = worker.folder / "data"
    if is_mounted and not plant.enter_context(small_disk(data, 32)):
        pytest.skip("a tmpfs cannot be mounted here")
    gateway = plant.http_gateway(worker.start())
    plant.webhook.stop()
    gateway.send_until(0.2)
    eventually(lambda: gateway.is_idle)

    with filled(data) if is_mounted else file_size_limited(worker):
        gateway.send_until(0.5)
        eventually(lambda: 503 in gateway.statuses and worker.health == 503)
        assert worker.counts["accepted"] == gateway.acknowledged < gateway.readings_sent

        queued = worker.link("webhook")["waiting"]
        plant.webhook.start()
        eventually(lambda: len(plant.webhook.received) >= queued > 1)  # alarms still get out

        plant.kill(worker)
        if is_mounted:
            assert worker.launch().process.wait(60) == 2
            assert "check its disk" in worker.log.splitlines()[-1]
    plant.settle(gateway, worker.start())

    with filled(data) if is_mounted else file_size_limited(worker):  # and this time it is not restarted
        gateway.statuses.clear()
        while 503 not in gateway.statuses:
            gateway.send_next()
            eventually(lambda: gateway.is_idle or 503 in gateway.statuses)
    plant.assert_ends_as(clean, gateway, worker, repeats_per_cut=queued)
    assert worker.health == 200


def test_postgresql_and_kafka(plant, clean, postgresql):
    disk = postgresql.folder / "small"
    if not plant.enter_context(small_disk(disk, 32)):
        pytest.skip("a tmpfs cannot be mounted here")
    if postgresql.user:
        shutil.chown(disk, postgresql.user)
    admin = plant.enter_context(postgresql.connect())
    admin.execute(f"CREATE TABLESPACE small LOCATION '{disk}'")
    plant.callback(admin.execute, "DROP TABLESPACE small")
    plant.use_postgresql(postgresql)
    admin.execute(f"ALTER DATABASE {plant.database} SET TABLESPACE small")
    plant.callback(admin.execute, f"DROP DATABASE {plant.database} (FORCE)")
    gateway = plant.kafka_gateway(Noida)
    broker = plant.broker
    worker = plant.worker().start()
    gateway.send_until(0.2)
    plant.settle(gateway, worker)

    with filled(disk):
        gateway.send_until(0.7)
        eventually(lambda: "No space left" in (worker.link("kafka")["trouble"] or ""))
        assert not gateway.is_taken_by(worker)
        group = KafkaConsumer(bootstrap_servers=broker.bootstrap, group_id="couplingwatch")
        told = [group.committed(TopicPartition(TOPIC, each)) or 0 for each in range(len(TRAINS))]
        group.close(autocommit=False)
        with postgresql.connect(plant.store_url) as store:
            ((stored,),) = store.execute("SELECT sum(next_offset) FROM positions")
        assert sum(told) <= stored
    plant.assert_ends_as(clean, gateway, worker)
    assert worker.counts["duplicates"] == 0
