#!/usr/bin/env python3
"""Print the licences and notices of the crates in the program and in its bundled plugins."""

from __future__ import annotations

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
WASM = "wasm32-unknown-unknown"
NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
HEAD = """\
Mediacell and its bundled plugins are linked with Rust's standard library (MIT OR Apache-2.0,
copyright The Rust Project Developers) and with the crates below. The source of each is published
under its name and version in Cargo's default registry. Crates that share a text are listed together.

This software is based in part on the work of the Independent JPEG Group.
"""

Crate = dict[str, Any]


def cargo(*words: str) -> str:
    return subprocess.check_output(
        ["cargo", *words, "--locked", "--quiet"], cwd=ROOT, text=True
    )


def linked(target: str, packages: list[str]) -> list[Crate]:
    """Other people's crates in these packages. Macros and build scripts leave no code of theirs."""
    tree = cargo(
        "tree",
        "--edges=normal,no-proc-macro",
        "--prefix=none",
        f"--target={target}",
        *(f"--package={name}" for name in packages),
    )
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    known = json.loads(
        cargo("metadata", "--format-version=1", f"--filter-platform={target}")
    )
    return [
        it
        for it in known["packages"]
        if it["source"] and (it["name"], f"v{it['version']}") in used
    ]


def texts(crate: Crate) -> set[str]:
    """Those in subfolders too, which cover fonts, tables and borrowed code."""
    files = Path(crate["manifest_path"]).parent.rglob("*")
    notices = (
        it
        for it in files
        if NOTICE.search(it.name) and it.suffix != ".rs" and it.is_file()
    )
    return {
        it.read_text(encoding="utf-8", errors="replace").strip("\n") for it in notices
    }


def main() -> None:
    bundled = [module.parent.name for module in ROOT.glob("host/bundled/*/*.wasm")]
    host = subprocess.check_output(
        ["rustc", "--print", "host-tuple"], text=True
    ).strip()
    crates = linked(host, ["mediacell"]) + linked(WASM, bundled)
    labelled = {f"{it['name']} {it['version']} ({it['license']})": it for it in crates}
    found = {label: texts(crate) for label, crate in sorted(labelled.items())}

    users: defaultdict[str, list[str]] = defaultdict(list)
    for label, own in found.items():
        crate = labelled[label]
        if not own:
            peers = [
                it
                for it in found
                if found[it] and labelled[it]["license"] == crate["license"]
            ]
            if not peers:
                sys.exit(
                    f"licenses.py: {label} has no licence file, nor has any crate with its licence"
                )
            authors = ", ".join(crate["authors"]) or f"the authors of {crate['name']}"
            own = {
                f"By {authors}.\nPublished with no licence file; the terms are those of {peers[0]}."
            }
        for text in sorted(own):
            users[text].append(label)

    parts = [
        "\n".join(["=" * 80, *labels, "-" * 80, text, ""])
        for text, labels in users.items()
    ]
    sys.stdout.buffer.write("\n".join([HEAD, *parts]).encode())


if __name__ == "__main__":
    main()
