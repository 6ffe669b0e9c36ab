# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""Sphinx settings. The kernel-doc extension comes from a kernel tree: KSRC, or the cached one."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

TOP = Path(__file__).resolve().parent.parent


def kernel_tree() -> Path:
    if "KSRC" in os.environ:
        return Path(os.environ["KSRC"])
    folder = subprocess.check_output([TOP / "tools/guest/kernel", "source"], text=True)
    return Path(folder.strip()) / "tree"


KERNEL = kernel_tree()
sys.path.insert(0, str(KERNEL / "Documentation/sphinx"))

project = "buddy"
copyright = "The buddy authors"
extensions = ["kerneldoc"]
primary_domain = "c"
highlight_language = "none"
kerneldoc_bin = str(KERNEL / "scripts/kernel-doc")
kerneldoc_srctree = str(TOP)
c_id_attributes = ["__must_check", "__user", "__init"]


def for_html(app: Any, page: str, source: list[str]) -> None:
    """Pages are written for a code host, so they link to files and quote code in place."""

    def link(match: re.Match[str]) -> str:
        path, anchor = match[1], match[2] or ""
        text = (TOP / "Documentation" / path).read_text() if anchor else ""
        titles = re.findall(r"^(.+)\n[=-]+$", text.lower(), re.M)
        if not (TOP / "Documentation" / path).exists() or (
                anchor and anchor[1:] not in [re.sub("[,/]", "", title).replace(" ", "-")
                                              for title in titles]):
            sys.exit(f"{page}.rst: {path}{anchor} does not exist")
        return f"<{re.sub(r'rst$', 'html', path).replace('../', '../../', 1)}{anchor}>`__"

    for path, quote in re.findall(r"^\.\. from: (.*)\n.*\n((?:\n| .*\n)*)", source[0], re.M):
        original = (TOP / "Documentation" / path).read_text()
        if "".join(quote.split()) not in "".join(original.split()):
            sys.exit(f"{page}.rst: the code differs from {path}")
    source[0] = re.sub(r"<([\w./-]+)(#[\w-]+)?>`__", link, source[0])


def setup(app: Any) -> None:
    app.connect("source-read", for_html)
