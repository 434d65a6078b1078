"""A real asyncua server on a thread of its own."""

import asyncio
import subprocess
import threading
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from .servers import free_port, program

NAMESPACE = "urn:test:plant"


def make_identity(folder, name):
    """A certificate and its key, made as docs/reference/sources.md says."""
    certificate, key = folder / f"{name}.pem", folder / f"{name}-key.pem"
    request = [program("openssl", "openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1"]
    extensions = [
        f"subjectAltName=URI:urn:{name}",
        "keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign",
        "extendedKeyUsage=clientAuth",
    ]
    added = [part for each in extensions for part in ("-addext", each)]
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([*request, "-subj", f"/CN={name}", *added, *files], check=True, capture_output=True)
    return certificate, key


class _OneUser:
    def __init__(self, login):
        self._login = login

    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == self._login else None


class OpcUaServer:
    """Its nodes are `s=NAME` in NAMESPACE, and are made as they are first written."""

    def __init__(self, identity=None, login=None, policies=("NoSecurity",)):
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self._loop = asyncio.new_event_loop()
        self._nodes = {}
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._call(self._build(identity, login, policies))

    async def _build(self, identity, login, policies):
        self._server = server = Server(user_manager=_OneUser(login) if login else None)
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType[each] for each in policies])
        if identity:
            await server.load_certificate(identity[0])
            await server.load_private_key(identity[1])
        self.index = await server.register_namespace(NAMESPACE)

    def write(self, name, value, time=None, status="Good"):
        self._call(self._write(name, value, time or datetime.now(UTC), status))

    async def _write(self, name, value, time, status):
        node_id = ua.NodeId(name, self.index)
        if name not in self._nodes:
            self._nodes[name] = await self._server.nodes.objects.add_variable(
                node_id, ua.QualifiedName(name, self.index), value
            )
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        data = ua.DataValue(ua.Variant(value), code, SourceTimestamp=time)
        await self._server.write_attribute_value(node_id, data)

    def start(self):
        self._call(self._server.start())
        return self

    def stop(self):
        self._call(self._server.stop())

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(120)
