"""Grafana's JSON schemas, and a stand-in for the part of its HTTP API that `push` uses.

Debian has no Grafana. Routes, statuses and refusals follow its documentation and source.
"""

import json
import re
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from jsonschema import Draft7Validator

from .servers import shared

ADMIN, VIEWER = "glsa_admin", "glsa_viewer"


@cache
def definitions(file):
    found = json.loads(shared(f"grafana-schema/{file}.jsonschema.json").read_text())["definitions"]
    if file == "dashboard":  # the schema says "object" for "anything"; test_schemas.py checks these itself
        found["DynamicConfigValue"]["properties"]["value"] = found["MatcherConfig"]["properties"][
            "options"
        ] = {}
    if file == "table":  # its alternatives overlap, so nothing could match just one
        found["TableCellOptions"]["anyOf"] = found["TableCellOptions"].pop("oneOf")
    return found


def problems(content, file, schema):
    """`schema` is a definition's name, or a part of one."""
    part = {"$ref": f"#/definitions/{schema}"} if isinstance(schema, str) else schema
    validator = Draft7Validator({"definitions": definitions(file), "allOf": [part]})
    return [f"{error.json_path}: {error.message[:300]}" for error in validator.iter_errors(content)]


class RefusalError(Exception):
    pass


def require(condition, status, message):
    if not condition:
        raise RefusalError(status, message)


class Grafana:
    """Served under /grafana/, as behind a proxy. `items` holds what was saved, by kind and uid."""

    def __init__(self):
        definitions("dashboard")  # skips here, rather than in the server's thread
        self.items = {
            kind: {} for kind in ("datasources", "folders", "dashboards", "contact-points", "alert-rules")
        }
        self.from_files, self.canned = False, None
        grafana = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                try:
                    status, content = grafana.canned or grafana.handle(
                        self.command, self.path, self.headers, body
                    )
                except RefusalError as refusal:
                    status, content = refusal.args[0], {"message": refusal.args[1]}
                text = (content if isinstance(content, str) else json.dumps(content)).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(text)))
                self.send_header("Location", "/login")
                self.end_headers()
                self.wfile.write(text)

            do_GET = do_POST = do_PUT = answer  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/grafana/"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def handle(self, method, path, headers, body):
        logins = {
            f"Bearer {ADMIN}": "Admin",
            f"Bearer {VIEWER}": "Viewer",
            "Basic YWRtaW46YTpi": "Admin",
        }  # admin, a:b
        require(path.startswith("/grafana/api/"), 404, "Not found")
        require(role := logins.get(headers["Authorization"]), 401, "Invalid API key")
        require(role == "Admin", 403, "You'll need additional permissions to perform this action.")
        require(method == "GET" or headers["Content-Type"] == "application/json", 400, "bad request data")
        routes = {
            r"GET (datasources|dashboards)/uid/(.+)": self._get,
            r"GET (folders)/(.+)": self._get,
            r"GET v1/provisioning/(alert-rules)/(.+)": self._get,
            r"GET v1/provisioning/(contact-points)()": lambda kind, *_: (200, [*self.items[kind].values()]),
            r"(?:POST|PUT) (datasources)(?:/uid/|$)(.*)": self._data_source,
            r"POST (folders)()": self._folder,
            r"POST (dashboards)/db()": self._dashboard,
            r"(?:POST|PUT) v1/provisioning/(contact-points)/?(.*)": self._contact_point,
            r"(?:POST|PUT) v1/provisioning/(alert-rules)/?(.*)": self._rule,
        }
        for pattern, handler in routes.items():
            if match := re.fullmatch(pattern, f"{method} {path.removeprefix('/grafana/api/')}"):
                require(method == "GET" or (method == "PUT") == bool(match[2]), 404, "Not found")
                return handler(*match.groups(), json.loads(body or "null"))
        raise RefusalError(404, "Not found")

    def _get(self, kind, uid, _):
        require(uid in self.items[kind], 404, "Not found")
        return 200, self.items[kind][uid]

    def _save(self, kind, uid, item):
        """With a uid in the path it must exist, and without one it must not."""
        require(re.fullmatch(r"[\w-]{1,40}", item["uid"]) and uid in ("", item["uid"]), 400, "invalid uid")
        require(not uid or uid in self.items[kind], 404, "Not found")
        require(uid or item["uid"] not in self.items[kind], 409, "already exists")
        self.items[kind][item["uid"]] = item

    def _data_source(self, kind, uid, source):
        known = {"uid", "name", "type", "access", "url", "user", "jsonData", "secureJsonData"}
        require({"type", "access"} <= source.keys() <= known, 400, "bad request data")
        require(not self.from_files, 403, "Cannot update read-only data source")
        self._save(kind, uid, source)
        return 200, {"message": "Datasource saved"}

    def _folder(self, kind, uid, folder):
        require(folder.get("title"), 400, "folder title cannot be empty")
        self._save(kind, uid, folder)
        return 200, folder

    def _dashboard(self, kind, _, request):
        dashboard = request["dashboard"]
        require(not (found := problems(dashboard, "dashboard", "Dashboard")), 400, str(found))
        require(request["folderUid"] in self.items["folders"], 400, "folder not found")
        require(dashboard.get("id") is None, 404, "Dashboard not found")
        require(request.get("overwrite") or dashboard["uid"] not in self.items[kind], 412, "version-mismatch")
        self.items[kind][dashboard["uid"]] = dashboard
        return 200, {"status": "success"}

    def _contact_point(self, kind, uid, point):
        require(not (found := problems(point, "alerting", "ContactPoint")), 400, str(found))
        require(
            point["settings"].get({"email": "addresses", "webhook": "url"}[point["type"]]), 400, "no address"
        )
        self._save(kind, uid, point)
        return 202, {"message": "contactpoint updated"} if uid else point

    def _rule(self, kind, uid, rule):
        require(not (found := problems(rule, "alerting", "Rule")), 400, str(found))
        require(rule["folderUID"] in self.items["folders"], 400, "folder does not exist")
        sources = {"__expr__", *self.items["datasources"]}
        require({each["datasourceUid"] for each in rule["data"]} <= sources, 400, "data source not found")
        if route := rule.get("notification_settings"):
            receivers = {each["name"] for each in self.items["contact-points"].values()}
            require(route["receiver"] in receivers, 400, "receiver does not exist")
        self._save(kind, uid, rule)
        return 200 if uid else 201, rule
