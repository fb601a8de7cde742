"""As much of the Hugging Face Hub as the real client needs to push and download, on loopback."""

import base64
import hashlib
import json
import re
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import unquote, urlsplit

TOKEN = "token-of-ada"


@dataclass
class Repository:
    private: bool = False
    commits: dict = field(default_factory=dict)
    head: str = ""

    def commit(self, files):
        files = self.commits.get(self.head, {}) | files
        self.head = hashlib.sha1(repr((self.head, files)).encode()).hexdigest()
        self.commits[self.head] = files
        return self.head

    @property
    def files(self):
        return self.commits[self.head]


class LoopbackHub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.repositories, self.large_files = {}, {}
        self.requests, self.cut_files = [], set()
        self.refusal, self.refuses_tokens, self.pause_seconds = None, False, 0
        Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def client_environment(self, environment, cache):
        """`environment`, with this server as the Hub, an empty cache and no login."""
        kept = {
            name: value
            for name, value in environment.items()
            if not name.upper().startswith(("HF_", "HUGGING")) and "PROXY" not in name.upper()
        }
        return kept | {
            "HF_ENDPOINT": self.url,
            "HF_HOME": str(cache),
            "HF_HUB_DISABLE_XET": "1",
            "HF_HUB_DISABLE_TELEMETRY": "1",
        }

    def publish_whisper(self, weights):
        """Serve bytes as whisper-base, at the commit that the converters ask for."""
        from zoo_diffworld.networks.whisper import BASE

        name, commit = BASE.split("@")
        self.repositories[name] = Repository(commits={commit: {"model.safetensors": weights}})

    def stop(self):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def handle_request(self):
        path = unquote(urlsplit(self.path).path)
        self.server.requests.append((self.command, path))
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.is_owner = self.headers.get("Authorization") == f"Bearer {TOKEN}"
        if self.server.refusal:
            return self.reply({}, *self.server.refusal)
        if self.server.refuses_tokens and "Authorization" in self.headers:
            return self.reply({}, 401)
        routes = {
            r"/api/repos/create": self.create,
            r"/api/validate-yaml": self.validate,
            r"/api/models/([^/]+/[^/]+)/preupload/main": self.preupload,
            r"/api/models/([^/]+/[^/]+)/commit/main": self.commit,
            r"/api/models/([^/]+/[^/]+)(?:/revision/main)?": self.describe,
            r"/[^/]+/[^/]+\.git/info/lfs/objects/batch": self.plan_large_files,
            r"/large/(\w+)": self.store_large_file,
            r"/([^/]+/[^/]+)/resolve/([^/]+)/(.+)": self.download,
        }
        for pattern, route in routes.items():
            if found := re.fullmatch(pattern, path):
                return route(*found.groups())
        return self.reply({}, 404)

    do_GET = do_HEAD = do_POST = do_PUT = handle_request

    def reply(self, content, status=200, headers=(), cut=False):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body[: len(body) // 2])
            time.sleep(self.server.pause_seconds)
            self.wfile.write(b"" if cut else body[len(body) // 2 :])

    def validate(self):
        if re.search(r"^license: (apache-2\.0|other)$", json.loads(self.body)["content"], re.M):
            return self.reply({"errors": [], "warnings": []})
        return self.reply({"errors": [{"message": '"license" must be one of [apache-2.0]'}]}, 400)

    def create(self):
        request = json.loads(self.body)
        name = f"{request['organization']}/{request['name']}"
        if not self.is_owner or request["organization"] != "ada":
            return self.reply({"error": "no write access"}, 403 if self.is_owner else 401)
        status = 409 if name in self.server.repositories else 200
        private = bool(request.get("private")) or request.get("visibility") == "private"
        self.server.repositories.setdefault(name, Repository(private))
        return self.reply({"url": f"{self.server.url}/{name}"}, status)

    def describe(self, name):
        if (repository := self.server.repositories.get(name)) is None:
            return self.reply({}, 404, {"X-Error-Code": "RepoNotFound"})
        return self.reply({"id": name, "private": repository.private, "sha": repository.head})

    def preupload(self, name):
        paths = [file["path"] for file in json.loads(self.body)["files"]]
        modes = {path: "lfs" if path.endswith(".safetensors") else "regular" for path in paths}
        self.reply(
            {
                "files": [
                    {"path": path, "uploadMode": mode, "shouldIgnore": False}
                    for path, mode in modes.items()
                ]
            }
        )

    def plan_large_files(self):
        objects = json.loads(self.body)["objects"]
        for item in objects:
            item["actions"] = {"upload": {"href": f"{self.server.url}/large/{item['oid']}"}}
        self.reply({"transfer": "basic", "objects": objects})

    def store_large_file(self, digest):
        self.server.large_files[digest] = self.body
        self.reply({})

    def commit(self, name):
        files = {}
        for line in map(json.loads, self.body.splitlines()):
            value = line["value"]
            if line["key"] == "file":
                files[value["path"]] = base64.b64decode(value["content"])
            if line["key"] == "lfsFile":
                files[value["path"]] = self.server.large_files[value["oid"]]
        commit = self.server.repositories[name].commit(files)
        self.reply({"commitOid": commit, "commitUrl": f"{self.server.url}/{name}/commit/{commit}"})

    def download(self, name, revision, path):
        repository = self.server.repositories.get(name)
        if repository is None or (repository.private and not self.is_owner):
            return self.reply({}, 401, {"X-Error-Code": "RepoNotFound"})
        commit = repository.head if revision == "main" else revision
        if commit not in repository.commits:
            return self.reply({}, 404, {"X-Error-Code": "RevisionNotFound"})
        if (content := repository.commits[commit].get(path)) is None:
            return self.reply({}, 404, {"X-Error-Code": "EntryNotFound", "X-Repo-Commit": commit})
        headers = {"X-Repo-Commit": commit, "ETag": f'"{hashlib.sha256(content).hexdigest()}"'}
        return self.reply(content, 200, headers, cut=path in self.server.cut_files)
