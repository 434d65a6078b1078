"""Which partitions the stand-in reads. Reading too many changes no result, so only this test shows it."""

from contextlib import closing
from types import SimpleNamespace

from kafka import TopicPartition

from couplingwatch.service.runtime.sources import kafka_shares
from couplingwatch.service.runtime.sources.kafka import KafkaSource, KafkaStandIn
from couplingwatch.service.store.database import Store
from support.harness import Bench
from support.plants import PLANT, plant_of
from support.postgresql import STORE_TABLE
from support.servers import free_port


class Consumer:
    """Of a topic with three partitions."""

    def __init__(self):
        self.numbers = set()

    def subscribe(self, topics, listener):
        """The test plays the group."""

    def partitions_for_topic(self, topic):
        return {0, 1, 2}

    def assignment(self):
        return {TopicPartition("readings", each) for each in self.numbers}

    def assign(self, partitions):
        self.numbers = {each.partition for each in partitions}


def test_it_reads_what_nobody_has_read_for_a_while_until_the_group_works_again(
    store_url, tmp_path, monkeypatch
):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(kafka_shares, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    text = f'{PLANT}{STORE_TABLE}[kafka]\nbootstrap = "127.0.0.1:{free_port()}"\ntopic = "readings"\n'
    plant, member, stand_in = plant_of(text), Consumer(), Consumer()
    with (
        closing(Store.open(tmp_path, plant.store)) as one,
        closing(Store.open(tmp_path, plant.store)) as other,
    ):
        share = KafkaSource(plant.kafka, Bench(text, one).intake)._share(member)
        orphans = KafkaStandIn(plant.kafka, Bench(text, other).intake)._share(stand_in)

        def give(*numbers):
            member.numbers = set(numbers)
            share.on_partitions_assigned(member.assignment())

        def stood_in_for(at_s):
            clock.now_s = at_s
            share.review()
            orphans.review()
            return stand_in.numbers

        give(0, 1)
        assert stood_in_for(0) == stood_in_for(2.9) == set()
        assert stood_in_for(3) == {2}  # half of takeover_after

        share.on_partitions_revoked(member.assignment())  # a rebalance that gets stuck
        assert stood_in_for(10) == {2}
        assert stood_in_for(13) == {0, 1, 2}

        give(0, 1, 2)
        assert stood_in_for(14) == stood_in_for(60) == set()
