"""SIGKILL, 20 times a round. Each is aimed at a kind of moment, and lands at a random point of it."""

import os
import random
import time

import pytest

from support.servers import Noida, Tansu, eventually

ROUNDS = range(int(os.environ.get("KILL_ROUNDS", "1")))


class Killer:
    """Each aim sends more of the story until it has killed a worker, and returns that one."""

    def __init__(self, plant, gateway, seed):
        self._plant, self._gateway = plant, gateway
        self._random, self._start_cpu_s = random.Random(seed), 0.2

    def run(self, aims):
        for worker in self._plant.workers:
            self._start(worker, kills=1)  # while the schema is made
        for number, (aim, kills_at_start) in enumerate(aims):
            self._gateway.send_until(0.6 * number / len(aims))
            if number:
                self._plant.settle(self._gateway, self._plant.workers[0])
            self._start(aim(), kills_at_start)

    def in_a_transaction(self):
        delay_s = self._random.uniform(0, 0.015)
        victim = self._plant.freeze_in_a_transaction(self._gateway, self._plant.workers, delay_s)
        self._plant.kill(victim)
        return victim

    def amid_traffic(self):
        """Anywhere: reading, storing, answering, or between these."""
        for _ in range(4):
            self._gateway.send_next()
        time.sleep(self._random.uniform(0, 0.06))
        self._plant.kill(victim := self._random.choice(self._plant.workers))
        return victim

    def while_an_alarm_is_under_way(self):
        return self.while_notifying(arrives=False)

    def while_notifying(self, arrives=True):
        """The worker never learns whether the webhook has the alarm."""
        victims, webhook = [], self._plant.webhook

        def strike(life):
            webhook.on_receipt = None
            (victim,) = [each for each in self._plant.workers if each.life == life]
            if not arrives:
                del webhook.receipts[-1], webhook.received[-1]
            self._plant.kill(victim)
            victims.append(victim)

        webhook.on_receipt = strike
        self._gateway.send_next(12)  # no half day of the story is without an alarm
        return eventually(lambda: victims)[0]

    def _start(self, worker, kills):
        """A start is cut short after a random share of the CPU time that the whole of it takes."""
        while kills:
            worker.launch()
            limit_s = self._random.random() * self._start_cpu_s
            while worker.cpu_s < limit_s and worker.process.poll() is None:
                time.sleep(0.002)
            assert worker.process.poll() is None, worker.log
            self._plant.kill(worker)
            kills -= 1
        self._start_cpu_s = worker.start().cpu_s


@pytest.mark.parametrize("seed", ROUNDS)
def test_twelve_kills_on_sqlite_with_the_sender_retrying(plant, clean, seed):
    worker = plant.worker()
    gateway = plant.http_gateway(worker)
    kill = Killer(plant, gateway, seed)
    kill.run(
        [
            (kill.in_a_transaction, 0),
            (kill.amid_traffic, 1),
            (kill.while_notifying, 0),
            (kill.in_a_transaction, 1),
            (kill.amid_traffic, 0),
            (kill.in_a_transaction, 0),
            (kill.while_an_alarm_is_under_way, 0),
            (kill.amid_traffic, 0),
            (kill.in_a_transaction, 0),
        ]
    )
    assert len(plant.cut_off) == 12
    plant.assert_ends_as(clean, gateway, worker, repeats_per_cut=20)


@pytest.mark.parametrize("seed", ROUNDS)
def test_eight_kills_of_two_workers_on_postgresql_and_kafka(plant, clean, postgresql, seed):
    plant.use_postgresql(postgresql)
    gateway = plant.kafka_gateway(Noida if seed % 2 else Tansu)
    worker, _ = plant.worker(), plant.worker()
    kill = Killer(plant, gateway, seed)
    kill.run(
        [
            (kill.in_a_transaction, 0),
            (kill.while_notifying, 1),
            (kill.in_a_transaction, 1),
            (kill.amid_traffic, 0),
        ]
    )
    assert len(plant.cut_off) == 8
    plant.assert_ends_as(clean, gateway, worker)
    assert worker.counts["duplicates"] == 0  # no message was taken twice
