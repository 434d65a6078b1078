"""A real PostgreSQL server, with a new database for each store."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from .servers import Process, unavailable

STORE_TABLE = '\n[store]\nurl_env = "STORE_URL"\ntakeover_after = "6 s"\n'


def _program(name):
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")) or [shutil.which(name)]
    return str(found[-1] or unavailable("PostgreSQL is not installed (Debian package postgresql)"))


class Postgresql(Process):
    def __init__(self):
        # It refuses to run as root, and its own user cannot enter pytest's folders.
        super().__init__(tempfile.mkdtemp(prefix="couplingwatch-postgresql-"))
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self._numbers = itertools.count()
        initdb = [
            _program("initdb"),
            "--no-sync",
            "--auth=trust",
            "--username=watcher",
            "--encoding=UTF8",
            "data",
        ]
        subprocess.run(initdb, user=self.user, cwd=self.folder, check=True, capture_output=True)
        rules = self.folder / "data" / "pg_hba.conf"  # only the role `guarded` is asked for a password
        rules.write_text(f"host all guarded 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")

    def command(self):
        return [_program("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", ""]

    def ready(self):
        import psycopg

        try:
            self.connect().close()
        except psycopg.OperationalError as error:
            raise OSError from error

    def address(self, database):
        return f"postgresql://watcher@127.0.0.1:{self.port}/{database}"

    def connect(self, address=None):
        import psycopg

        return psycopg.connect(address or self.address("postgres"), autocommit=True)

    def new_database(self):
        name = f"plant{next(self._numbers)}"
        with self.connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.address(name)

    def stop(self):
        """Without waiting for clients to leave."""
        return self._end(signal.SIGINT)

    def kill(self):
        """Its children too, so that it has to recover as from a crash."""
        self._end(signal.SIGQUIT)

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder)

    def _end(self, number):
        self.process.send_signal(number)
        return self.process.wait()
