"""The size at which the benchmarks run. BENCHMARK_SIZE=tiny shows that one works, but measures nothing."""

import os

IS_TINY = os.environ.get("BENCHMARK_SIZE") == "tiny"


def sized(full, *, tiny):
    return tiny if IS_TINY else full
