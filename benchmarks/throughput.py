"""From Kafka to committed state, on real processes: the rate, the delay of an alarm, and a large plant.

Usage: throughput.py [rate] [delay] [size] [--sqlite] [--postgresql]. It needs Linux, as it reads /proc.
"""

import gc
import itertools
import os
import socket
import struct
import sys
import tempfile
import time
import zlib
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from kafka import KafkaConsumer, TopicPartition
from kafka.record import MemoryRecordsBuilder
from machine_speed import described, loop_times_ms
from simulated_fleet import START, messages, plant_text, train_id
from sizes import IS_TINY, sized

from couplingwatch.service.config.plant.storage import Storage
from couplingwatch.service.runtime.sources.kafka import REVIEW_EVERY_S
from couplingwatch.service.store import rejects
from couplingwatch.service.store.database import Store

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.harness import Served
from support.postgresql import Postgresql
from support.servers import Tansu, eventually
from support.webhook import Webhook

PARTITIONS = 8
TRAINS, STEPS = sized((200, 2000), tiny=(4, 100))
FEW, MANY = sized((100, 1000), tiny=(2, 4))  # trains
LONE_MESSAGES = sized(20, tiny=2)
RATIO_TARGETS = {"SQLite": 0.53, "PostgreSQL": 0.45}


class Sample(NamedTuple):
    wall_s: float
    cpu_s: float
    readings: int
    memory_mb: float


def produce_request(payloads):
    """Encoded beforehand, as a producer at this rate would take one of the cores from what is measured."""
    builders = {}
    for key, value in payloads:
        partition = zlib.crc32(key) % PARTITIONS
        if partition not in builders:
            builders[partition] = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=2**24)
        builders[partition].append(None, key, value)
    body = struct.pack(
        ">hhihhhiih8si", 0, 3, 0, -1, -1, 1, 30_000, 1, 8, b"readings", len(builders)
    )  # version 3
    for partition, builder in builders.items():
        builder.close()
        body += struct.pack(">ii", partition, len(builder.buffer())) + builder.buffer()
    return struct.pack(">i", len(body)) + body


def requests(payloads, count):
    """Each of `count` messages."""
    return map(produce_request, iter(lambda: list(itertools.islice(payloads, count)), []))


@contextmanager
def topic(payloads):
    """Yields the broker, and a function that sends it further requests."""
    with tempfile.TemporaryDirectory() as folder, Tansu(folder) as broker:
        broker.create_topic("readings", PARTITIONS)
        with socket.create_connection(("127.0.0.1", broker.port)) as link:

            def send(request):
                link.sendall(request)
                link.recv(int.from_bytes(link.recv(4, socket.MSG_WAITALL)), socket.MSG_WAITALL)

            for request in requests(payloads, 4000):
                send(request)
            yield broker, send


@contextmanager
def worker(broker, text, engine, *, settles=False):
    """Yields a function that samples it."""
    text += f'[kafka]\nbootstrap = "{broker.bootstrap}"\ntopic = "readings"\n'
    with ExitStack() as stack:
        folder, settings = Path(stack.enter_context(tempfile.TemporaryDirectory())), Storage()
        if engine == "PostgreSQL":
            os.environ["STORE_URL"] = stack.enter_context(Postgresql()).new_database()
            text, settings = f'{text}[store]\nurl_env = "STORE_URL"\n', Storage(url_env="STORE_URL")
        service = stack.enter_context(Served(folder, text))
        # Tansu is so slow to form a group that the stand-in reads first.
        if settles and engine == "PostgreSQL":
            eventually(lambda: "the group gives" in service.log)
            time.sleep(2 * REVIEW_EVERY_S)
        process = Path(f"/proc/{service.process.pid}")
        store = stack.enter_context(closing(Store.open_to_read(folder / "data", settings)))

        def sample():
            with store.read() as connection:
                readings = rejects.read_counts(connection).accepted
            stat = (process / "stat").read_text().split()
            cpu_s = (int(stat[13]) + int(stat[14])) / os.sysconf("SC_CLK_TCK")
            peak_kb = (process / "status").read_text().partition("VmHWM:")[2].split()[0]
            return Sample(time.monotonic(), cpu_s, readings, int(peak_kb) / 1024)

        yield sample


def commits(sample, readings):
    """A sample just after each commit, until all readings are stored."""
    seen = [sample()]
    while seen[-1].readings < readings:
        seen.append(eventually(lambda: (now := sample()).readings > seen[-1].readings and now, 300))
    if IS_TINY:  # all may be stored before the first sample, and a rate needs two
        return [Sample(0, 0, 0, 0), *seen]
    return seen[1:] or seen


def only_decoding(broker, count):
    """Messages a second, and CPU seconds for each, from the first poll that gives any."""
    consumer = KafkaConsumer(
        bootstrap_servers=broker.bootstrap,
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        max_poll_records=sized(5000, tiny=100),
        metrics_enabled=False,
    )
    with closing(consumer):
        consumer.assign([TopicPartition("readings", each) for each in range(PARTITIONS)])
        left = count = count - sum(map(len, eventually(lambda: consumer.poll(200)).values()))
        wall_s, cpu_s = time.monotonic(), time.process_time()
        while left:
            for record in itertools.chain(*consumer.poll(200).values()):
                msgspec.json.decode(record.value)
                left -= 1
        return count / (time.monotonic() - wall_s), (time.process_time() - cpu_s) / count


def rate(engine):
    with topic(messages(TRAINS, range(STEPS))) as (broker, _):
        with loop_times_ms() as bare_loop_ms:
            bare_per_s, bare_cpu_s = only_decoding(broker, TRAINS * STEPS)
        with worker(broker, plant_text(TRAINS), engine) as sample, loop_times_ms() as loop_ms:
            first, *_, last = commits(sample, 9 * TRAINS * STEPS)
    count = (last.readings - first.readings) / 9
    per_s, cpu_s = count / (last.wall_s - first.wall_s), (last.cpu_s - first.cpu_s) / count
    print(
        f"Only consuming and decoding: {bare_per_s:,.0f} a second, {bare_cpu_s * 1e6:.0f} us of CPU each; "
        f"{described(bare_loop_ms)}"
    )
    print(f"To committed state: {per_s:,.0f} a second, {cpu_s * 1e6:.0f} us each; {described(loop_ms)}")
    print(f"Ratio: {per_s / bare_per_s:.2f} (target at least {RATIO_TARGETS[engine]})")
    return per_s


def delay(engine, per_s):
    """Each train's vibration steps up once, at its own time, while all go on sending."""
    learnt, steps = 300, sized(max(int(40 * per_s / TRAINS), 2 * TRAINS), tiny=150)
    step_at = {number: learnt + 50 + number * (steps - 100) // TRAINS for number in range(TRAINS)}
    live = list(requests(messages(TRAINS, range(learnt, learnt + steps), step_at=step_at), TRAINS))
    sent_s, heard_s = {}, []

    class Stamped(list):
        def append(self, alarm):
            heard_s.append((alarm, time.monotonic()))

    with Webhook() as webhook, topic(messages(TRAINS, range(learnt))) as (broker, send):
        webhook.received = Stamped()
        text = f'{plant_text(TRAINS)}[[notify]]\nwebhook = "{webhook.url}"\n'
        with worker(broker, text, engine, settles=True) as sample:
            commits(sample, 9 * TRAINS * learnt)
            start_s = time.monotonic()
            with loop_times_ms() as loop_ms:
                for count, request in enumerate(live):
                    sent_s[learnt + count] = start_s + count * TRAINS / per_s  # a late send counts against us
                    time.sleep(max(sent_s[learnt + count] - time.monotonic(), 0))
                    send(request)
            offered_per_s = steps * TRAINS / (time.monotonic() - start_s)
            eventually(lambda: {alarm["train"] for alarm, _ in heard_s} == set(map(train_id, step_at)))
    decided = [msgspec.convert(alarm["time"], type(START)) - START for alarm, _ in heard_s]
    delays_s = [
        at_s - sent_s[since.total_seconds() // 60] for since, (_, at_s) in zip(decided, heard_s, strict=True)
    ]
    median_s, p99_s = np.percentile(delays_s, [50, 99])
    print(
        f"Deciding reading to webhook, {len(delays_s)} alarms at {offered_per_s:,.0f} messages a second: "
        f"median {median_s:.2f} s, p99 {p99_s:.2f} s (target under 1); {described(loop_ms)}"
    )


def size(engine):
    cpu_s = {}
    for trains, steps in ((FEW, sized(3000, tiny=10)), (MANY, sized(1200, tiny=10))):
        with (
            topic(messages(trains, range(steps), has_meter=True)) as (broker, send),
            worker(broker, plant_text(trains, has_meter=True), engine) as sample,
        ):
            ready = sample()
            seen = commits(sample, 10 * trains * steps)
            for done, request in enumerate(
                requests(messages(trains, range(steps, steps + LONE_MESSAGES), True), trains), 1
            ):
                send(request)
                last = commits(sample, 10 * trains * (steps + done))[-1]
        cpu_s[trains] = (seen[-1].cpu_s - seen[0].cpu_s) / (seen[-1].readings - seen[0].readings)
        lone_s = (last.cpu_s - seen[-1].cpu_s) / (LONE_MESSAGES * trains)
        peaks = ", ".join(f"{seen[quarter * len(seen) // 4 - 1].memory_mb:.0f}" for quarter in (1, 2, 3, 4))
        print(
            f"{trains} trains: started in {ready.cpu_s:.1f} s of CPU and {ready.memory_mb:.0f} MB; "
            f"{cpu_s[trains] * 1e6:.2f} us a reading in the backlog; peak MB by quarter {peaks}; "
            f"{lone_s * 1e3:.2f} ms for a train's lone message"
        )
    print(
        f"Ratio in the backlog: {cpu_s[MANY] / cpu_s[FEW]:.2f} (targets: at most 1.5; under 1,000 MB, flat)"
    )


def main():
    gc.set_threshold(500_000)  # as in the service, so that the bare consumer is at no disadvantage
    asked = {"rate", "delay", "size"} & set(sys.argv) or {"rate", "delay", "size"}
    for engine in [each for each in RATIO_TARGETS if f"--{each.lower()}" in sys.argv] or RATIO_TARGETS:
        print(f"On {engine}:")
        if asked & {"rate", "delay"}:
            per_s = rate(engine)
            if "delay" in asked:
                delay(engine, sized(per_s / 2, tiny=1000))
        if "size" in asked:
            size(engine)


if __name__ == "__main__":
    main()
