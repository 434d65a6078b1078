"""A real Mosquitto."""

import getpass
import json
import subprocess

from paho.mqtt import publish

from .servers import Process, program


class Mosquitto(Process):
    """`more` is added to its settings. `login` is what `publish` needs to get in."""

    def __init__(self, folder, more="allow_anonymous true\npersistence true", **login):
        super().__init__(folder)
        self.more, self.login = more, login

    def command(self):
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence_location {self.folder}/\nmax_queued_messages 100000\n"
            f"listener {self.port} 127.0.0.1\n{self.more}\n"
        )
        return [program("mosquitto", "mosquitto"), "-c", self.folder / "mosquitto.conf"]

    def publish(self, messages, topic="plant/K-101", qos=1):
        payloads = [each if isinstance(each, bytes) else json.dumps(each) for each in messages]
        publish.multiple([(topic, each, qos) for each in payloads], "127.0.0.1", self.port, **self.login)


def password_file(folder, username, password):
    path = folder / "passwords"
    subprocess.run(
        [program("mosquitto_passwd", "mosquitto"), "-b", "-c", path, username, password], check=True
    )
    return path
