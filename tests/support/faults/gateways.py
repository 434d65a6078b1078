"""Senders of the story, which go on from where they got to."""

import json
from concurrent.futures import ThreadPoolExecutor

import httpx
from kafka import KafkaProducer

from ..servers import eventually, local
from .story import PARTS, TRAINS, reading_count

TOPIC = "readings"


class Gateway:
    def __init__(self):
        self.parts_sent = self.readings_sent = 0

    def send(self, messages):
        raise AssertionError("each gateway has its own")

    def send_next(self, parts=1):
        assert self.parts_sent < len(PARTS), "the story is used up"
        messages = [each for part in PARTS[self.parts_sent : self.parts_sent + parts] for each in part]
        self.parts_sent += parts
        self.readings_sent += reading_count(messages)
        self.send(messages)

    def send_until(self, share, parts_at_once=12):
        while (left := round(share * len(PARTS)) - self.parts_sent) > 0:
            self.send_next(min(left, parts_at_once))

    def is_taken_by(self, worker):
        return worker.counts["accepted"] >= self.readings_sent


class HttpGateway(Gateway):
    """Posts in the background, in order, and each part until it is acknowledged."""

    def __init__(self, worker):
        super().__init__()
        self._url, self._thread = f"{worker.url}/api/v1/readings", ThreadPoolExecutor(1)
        self._posts, self._is_closed = [], False
        self.acknowledged, self.statuses = 0, set()

    def send(self, messages):
        self._posts.append(self._thread.submit(eventually, lambda: self._is_closed or self._post(messages)))

    @property
    def is_idle(self):
        return all(each.done() and each.result() for each in self._posts)

    def close(self):
        self._is_closed = True
        self._thread.shutdown()

    def _post(self, messages):
        try:
            status = local.post(self._url, json=messages).status_code
        except httpx.TransportError:
            return False
        self.statuses.add(status)
        self.acknowledged += reading_count(messages) * (status == 200)
        return status == 200


class KafkaGateway(Gateway):
    """Each train has a partition of its own, so that every worker gets work."""

    padded_bytes = 0

    def __init__(self, broker):
        super().__init__()
        self._broker, self._producer = broker, None
        broker.create_topic(TOPIC, len(TRAINS))

    def send(self, messages):
        by_train = {train: [each for each in messages if each["train"] == train] for train in TRAINS}
        self.send_bytes([(train, json.dumps(own).encode()) for train, own in by_train.items() if own])

    def send_bytes(self, payloads):
        self._producer = self._producer or KafkaProducer(
            bootstrap_servers=self._broker.bootstrap,
            enable_idempotence=False,
            max_in_flight_requests_per_connection=1,
        )
        for sent in [
            self._producer.send(
                TOPIC, payload.ljust(self.padded_bytes), key=train.encode(), partition=TRAINS.index(train)
            )
            for train, payload in payloads
        ]:
            sent.get(60)

    def close(self):
        if self._producer:
            self._producer.close()
            self._producer = None
