#!/usr/bin/env python3
"""Store a data directory of this version, and what the API says about it. See docs/compatibility.md."""

from __future__ import annotations

import argparse
import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import time
import urllib.error
import urllib.parse
import urllib.request
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
# Libraries hold absolute paths, so the tests unpack to the same place, under the same lock.
SITE = Path("/tmp/mediacell-stored")
PASSWORD = "correct horse"
FIXTURES = {
    "media/inbox/photo.jpg": "images/photo.jpg",
    "media/inbox/photo.heic": "heif/photo.heic",
    "media/song.mp3": "audio/song.mp3",
    "media/copy.mp3": "audio/song.mp3",
    "media/Züge/post.md": "text/post.md",
    "media/card.pdf": "documents/card.pdf",
    "media/locked.zip": "bad/encrypted.zip",
    "media/gone.png": "images/card-palette.png",
    "studio/notes.txt": "text/notes.txt",
    "studio/card.webp": "images/card-lossy.webp",
}
TEXTS = {
    "media/inbox/photo.xmp": "<x:xmpmeta xmlns:x='adobe:ns:meta/'/>",
    "media/heron.witness": "I saw a heron",
    "studio/fox.witness": "I saw a fox",
    "handed/letter.txt": "A letter in a folder that has passed to another tenant",
    "granted/in": "granted",
    "granted/out/note": "",
}
CONFIGURATION = """\
watch.enabled = false
video.ffmpeg = ""

[plugins]
plugin_dirs = []
trusted_keys = ["KEY"]
lookup_interval_ms = 0
timeouts = { capability_query_secs = 60, processing_secs = 60, event_handler_secs = 60, search_secs = 60 }
security.allow_network = true
security.allowed_environment = ["WITNESS"]
security.allowed_read_paths = ["granted"]
security.allowed_write_paths = ["granted/out"]
"""
# Asked of each tenant.
ROUTES = """
    /media /tags /collections /stats /roots /duplicates /organize /jobs /events?limit=1000 /audit /tasks /auth/me
    /search?q=harbour /search?q=koln /search?q=affidavit /search?q=tag:holiday /media?has_problems=true
    /plugins/witness /plugins/witness/config /plugins/witness/kept /plugin-logs/witness?limit=1000
    /plugin-crashes/witness /plugin-set-aside/witness /tasks/witness/count/runs /plugins/library-report/summary
""".split()  # noqa: SIM905
# These depend on the moment of asking, the ranking or the wording. A rescan raises an item's revision.
FLEETING = {"next_run_at", "last_run", "online", "score", "permissions", "revision"}


def wait_until(is_reached: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 300
    while not is_reached():
        if time.monotonic() > deadline:
            sys.exit("store.py: the server does not come to rest")
        time.sleep(0.05)


class Client:
    def __init__(self, address: str, token: str) -> None:
        self.address, self.token = address, token
        self.opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )

    def send(self, method: str, path: str, body: bytes | None = None) -> bytes:
        headers = {"authorization": f"Bearer {self.token}"} if self.token else {}
        if self.token and body:
            headers["content-type"] = "application/octet-stream"
        with self.opener.open(
            urllib.request.Request(self.address + path, body, headers, method=method)
        ) as answer:
            return bytes(answer.read())

    def call(self, request: str, body: object = None) -> Any:
        method, path = request.split()
        data = (
            body
            if body is None or isinstance(body, bytes)
            else json.dumps(body).encode()
        )
        return json.loads(self.send(method, f"/api/v1{path}", data) or "null")

    def items(self, path: str) -> list[Any]:
        return list(self.call(f"GET {path}")["items"])

    def id_of(self, name: str) -> str:
        return str(
            next(it["id"] for it in self.items("/media") if it["file_name"] == name)
        )

    def run(self, request: str, body: object = None) -> Any:
        """Make a request, and wait for the jobs and deliveries that follow from it."""
        answer = self.call(request, body)
        wait_until(
            lambda: (
                all(job["finished_at"] for job in self.items("/jobs"))
                and not self.call("GET /plugin-status/witness")["pending_events"]
            )
        )
        return answer

    def submit(self, page: str, form: str, **fields: str) -> None:
        csrf = re.findall(
            r'name="csrf" value="([^"]+)', self.send("GET", page).decode()
        )[0]
        self.send(
            "POST", form, urllib.parse.urlencode({"csrf": csrf, **fields}).encode()
        )


def build() -> Path:
    """Build the program as the tests do."""
    command = [
        "cargo",
        "test",
        "--workspace",
        "--test=blackbox",
        "--no-run",
        "--message-format=json",
    ]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT).splitlines())
    return next(
        Path(it["executable"])
        for it in messages
        if it.get("target", {}).get("kind") == ["bin"]
    )


@contextmanager
def serving(program: list[str]) -> Iterator[Client]:
    command = [*program, "serve", "--listen", "127.0.0.1:0", "media"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield Client(
                server.stdout.readline().split()[-1],
                Path("data/admin.token").read_text().strip(),
            )
        finally:
            server.terminate()
    if server.returncode:
        sys.exit(f"store.py: the server ended with {server.returncode}")


def lay_out(program: list[str]) -> None:
    files = {
        name: (ROOT / "tests/fixtures" / source).read_bytes()
        for name, source in FIXTURES.items()
    }
    for name, content in (
        files | {name: text.encode() for name, text in TEXTS.items()}
    ).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)
        os.utime(name, (1e9, 1e9))
    key = subprocess.check_output(
        [program[0], "plugin", "keygen", "-o", "key"], text=True
    ).strip()
    Path("mediacell.toml").write_text(CONFIGURATION.replace("KEY", key))
    # library-report stands for what the SDK builds.
    for source in ROOT / "plugins/library-report", HERE / "plugin-1.0":
        shutil.copytree(source, source.name)
        subprocess.run(
            [*program, "plugin", "sign", source.name, "--key", "key"], check=True
        )
        subprocess.run([*program, "plugin", "install", source.name], check=True)


def use_plugins(owner: Client, word: str) -> None:
    for plugin in "library-report", "witness":
        owner.call(f"POST /plugins/{plugin}/enable")
    owner.run(
        "PUT /plugins/witness/config",
        {"config": {"album": word, "count": 7, "password": f"{word} secret"}},
    )
    owner.run("POST /scan/trigger")
    owner.call("POST /plugins/witness/keep", f"a note of {word}".encode())
    owner.call("PUT /tasks/library-report/summary/schedule", {"triggers": []})
    owner.call(
        "PUT /tasks/witness/count/schedule", {"triggers": [{"cron": "0 5 29 2 *"}]}
    )
    owner.run("POST /tasks/witness/count/run")
    owner.run("POST /tasks/library-report/summary/run")


def fill_default(admin: Client) -> None:
    admin.run("POST /plugins/by-type/disable")
    admin.run(
        "PUT /plugins/exif-tagger/config", {"config": {"include_location": False}}
    )
    use_plugins(admin, "default")
    photo, song, gone = map(admin.id_of, ["photo.jpg", "song.mp3", "gone.png"])
    admin.call(
        f"PATCH /media/{photo}",
        {"title": "Harbour lights", "extra": {"lens": {"mm": 50}}},
    )
    admin.call(f"PATCH /media/{song}", {"artist": "Zoë", "year": 1987, "album": None})
    admin.call(
        f"DELETE /media/{photo}/tags",
        {"tags": admin.call(f"GET /media/{photo}")["tags"][:1]},
    )
    for item in photo, gone:
        admin.call(f"POST /media/{item}/tags", {"tags": ["holiday", "Tromsø"]})
    # The plugin fails on this event, which is then set aside.
    admin.call(f"POST /media/{song}/tags", {"tags": ["unspeakable"]})
    collection = admin.call(
        "POST /collections", {"name": "Best", "description": "To keep"}
    )["id"]
    admin.call(
        f"POST /collections/{collection}/items", {"item_ids": [song, photo, gone]}
    )
    Path("media/gone.png").unlink()
    admin.run("POST /scan/trigger")
    admin.run("POST /duplicates/find")
    plan = {
        "folder": f"{SITE}/media/inbox",
        "into": f"{SITE}/media/sorted",
        "method": "by-date",
    }
    admin.run(f"POST /organize/{admin.run('POST /organize', plan)['id']}/apply")
    try:
        admin.call("POST /plugins/witness/trap")
    except urllib.error.HTTPError as crash:
        assert crash.code == 502


def fill_studio(admin: Client) -> Client:
    quotas = {"max_workers": 4, "max_uploaded_bytes": 1_000_000}
    admin.call(
        "POST /tenants",
        {"name": "studio", "roots": [f"{SITE}/studio"], "quotas": quotas},
    )
    token = admin.call(
        "POST /tenants/studio/tokens", {"role": "owner", "label": "laptop"}
    )["token"]
    owner = Client(admin.address, token)
    use_plugins(owner, "studio")
    upload = owner.run("POST /media?file_name=harbour.txt", b"Uploaded at the harbour")
    owner.run(f"POST /media/{upload['id']}/tags", {"tags": ["holiday"]})
    owner.call("POST /collections", {"name": "Empty"})
    return owner


def hand_over(admin: Client) -> None:
    """Leave the default tenant with a withheld item."""
    folder = f"{SITE}/handed"
    admin.call("POST /roots", {"paths": [folder]})
    admin.run("POST /scan/trigger")
    admin.run(f"POST /media/{admin.id_of('letter.txt')}/tags", {"tags": ["kept"]})
    admin.run(f"DELETE /roots?path={folder}")
    admin.run("POST /tenants", {"name": "heir", "roots": [folder]})


def add_people(admin: Client) -> dict[str, str]:
    admin.call(
        "POST /tenants/default/users",
        {"username": "grace", "password": PASSWORD, "role": "editor"},
    )
    admin.call(
        "POST /tenants/studio/users",
        {"username": "ada", "password": PASSWORD, "role": "owner"},
    )
    browser = Client(admin.address, "")
    browser.submit("/sign-in", "/sign-in", username="grace", password=PASSWORD)
    browser.submit("/account", "/account/look", look='{"theme": "witness"}')
    browser.submit("/account", "/sign-out")
    viewer, revoked = (
        admin.call("POST /tenants/default/tokens", {"role": "viewer"}) for _ in range(2)
    )
    admin.call(f"DELETE /tenants/default/tokens/{revoked['id']}")
    return {"viewer": viewer["token"], "revoked": revoked["token"]}


def lasting(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: lasting(it) for key, it in value.items() if key not in FLEETING}
    return [lasting(it) for it in value] if isinstance(value, list) else value


def record(name: str, client: Client, more: list[str]) -> Iterator[dict[str, object]]:
    items = client.items("/media")
    tenant = f"/tenants/{client.call('GET /auth/me')['tenant']}"
    paths = [*ROUTES, *more, tenant, f"{tenant}/users", f"{tenant}/tokens"]
    paths += [f"/media/{it['id']}" for it in items]
    paths += [f"/media?collection={it['id']}" for it in client.items("/collections")]
    paths += [f"/organize/{it['id']}/moves" for it in client.items("/organize")]
    for path in paths:
        yield {"token": name, "path": path, "json": lasting(client.call(f"GET {path}"))}
    for path in (f"/media/{it['id']}/thumbnail" for it in items if it["has_thumbnail"]):
        yield {
            "token": name,
            "path": path,
            "crc32": zlib.crc32(client.send("GET", f"/api/v1{path}")),
        }
    state = client.call("GET /plugins/by-type")["state"]
    yield {"token": name, "path": "/plugins/by-type", "json": {"state": state}}


def anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    # Compiled modules are large, and fit one processor.
    return None if entry.name == "data/cache" else entry


def store(binary: Path, folder: Path) -> None:
    program = [str(binary), "--data-dir", "data", "--config", "mediacell.toml"]
    lay_out(program)
    with serving(program) as admin:
        fill_default(admin)
        hand_over(admin)
        owner = fill_studio(admin)
        tokens = {"admin": admin.token, "studio": owner.token, **add_people(admin)}
        answers = [
            *record("admin", admin, ["/tenants", "/search?q=ardea"]),
            *record("studio", owner, []),
        ]

    folder.mkdir(parents=True, exist_ok=True)
    with tarfile.open(
        folder / "site.tar.gz", "w:gz", format=tarfile.GNU_FORMAT
    ) as archive:
        for name in "mediacell.toml", "data", "media", "studio", "handed", "granted":
            archive.add(name, filter=anonymous)
    (folder / "tokens.json").write_text(json.dumps(tokens, indent=2) + "\n")
    (folder / "answers.jsonl").write_text(
        "".join(json.dumps(it) + "\n" for it in answers)
    )
    example = (
        (ROOT / "docs/configuration.md")
        .read_text()
        .split("```toml\n")[1]
        .split("```")[0]
    )
    (folder / "every-key.toml").write_text(
        example.replace("NAME", "heif-support").replace("# tls", "tls")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", nargs="?", type=Path, help="default: a debug build")
    parser.add_argument(
        "--replace", action="store_true", help="only for a version that is not released"
    )
    arguments = parser.parse_args()
    binary = (arguments.binary or build()).resolve()
    folder = (
        HERE
        / "versions"
        / subprocess.check_output([binary, "--version"], text=True).split()[1]
    )
    if (folder / "site.tar.gz").exists() and not arguments.replace:
        sys.exit(
            f"store.py: {folder} exists; if that version is not released, use --replace"
        )

    lock = SITE.with_suffix(".lock")
    lock.mkdir(exist_ok=True)
    fcntl.flock(os.open(lock, os.O_RDONLY), fcntl.LOCK_EX)
    shutil.rmtree(SITE, ignore_errors=True)
    SITE.mkdir(mode=0o700)
    os.chdir(SITE)
    try:
        store(binary, folder)
    finally:
        shutil.rmtree(SITE)
    print(f"Stored {folder}")


if __name__ == "__main__":
    main()
