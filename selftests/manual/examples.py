# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""examples.py FOLDER: turn the examples of the README and the task pages into tests in FOLDER.

A block's language says what is done with it:

    sh          a user who is in the groups sudo and buddy runs it, in a copy of the checkout
    console     the same for its lines that start with "$ ". Each other line must be in their
                output, where "..." stands for any text and a hexadecimal number for any other.
    python      that user runs it
    dts         it is added to the guest's device tree

A comment before a block changes that. In reStructuredText it is ".. KEY: VALUE":

    not run: WHY    the block cannot be run
    file: PATH      the block is written to that file
    fragment:       the C code runs inside main(), where "dev" is the open device
    from: PATH      the block quotes that file, which has a test of its own
    on: host        the commands run on the host, which cross-compiles for the board
    setup: COMMAND  this runs first, for a step that another page explains

"guest: board" runs its page on an arm64 board. Any other block is an error.
"""

import re
import shlex
import sys
import textwrap
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
PAGES = "getting-started library python dma streaming files pools boot udmabuf boards".split()
MARK = re.compile(r"^(?:\.\.|<!--) (not run|file|fragment|from|on|setup|guest):(.*?)(?:-->)?$")
FRAGMENT = """#include <err.h>
#include <libbuddy.h>
#include <string.h>
int main(void)
{
struct buddy_dev *dev = buddy_dev_open(NULL, 0);
%s}
"""


def blocks(path):
    """Yields each block's line number, marks, language and text."""
    lines, marks, i = path.read_text().splitlines() + ["."], {}, 0
    markdown = path.suffix == ".md"
    while i < len(lines):
        line, start = lines[i], i
        i += 1
        if mark := MARK.match(line):
            marks[mark[1]] = mark[2].strip()
            continue
        if markdown and line.startswith("```"):
            end = lines.index("```", i)
            language, body, i = line[3:], lines[i:end], end + 1
        elif line.startswith("    ") if markdown else re.search(r"::( \w+)?$", line):
            first = start if markdown else i
            i = next(n for n in range(i, len(lines)) if lines[n][:1].strip())
            language, body = "" if markdown else line.rpartition("::")[2].strip(), lines[first:i]
        else:
            continue
        yield start + 1, marks, language, textwrap.dedent("\n".join(body)).strip("\n") + "\n"
        marks = {}


def console(text):
    """The commands, and then a check of each expected line."""
    commands = [line[2:] for line in text.splitlines() if line.startswith("$ ")]
    script = "{\n" + "\n".join(commands) + "\n} | tee /tmp/output\n"
    for line in text.splitlines():
        if not line.startswith("$ "):
            pattern = re.sub(r"([][().*+?{}|^$\\])", r"\\\1", line).replace(r"\.\.\.", ".*")
            pattern = re.sub("0x[0-9a-f]+", "0x[0-9a-f]+", pattern)
            script += f"grep -qEx {shlex.quote(pattern)} /tmp/output\n"
    return script


def write_file(path, text):
    sudo = "sudo " if path.startswith("/") else ""
    return f"printf %s {shlex.quote(text)} | {sudo}tee {path} >/dev/null\n"


def script_for(marks, language, text):
    if "file" in marks:
        return write_file(marks["file"], text)
    if "fragment" in marks:
        return write_file("fragment.c", FRAGMENT % text) + (
            "cc -Wall -Werror fragment.c $(pkg-config --cflags --libs libbuddy)\n./a.out\n")
    if language == "python":
        return f"python3 -c {shlex.quote(text)}\n"
    return {"sh": text, "console": console(text)}.get(language)


def main(folder):
    outputs = dict.fromkeys(["server.sh", "board.sh", "board-host.sh", "board.dtsi"], "")
    for path in [TOP / "README.md"] + [TOP / f"Documentation/{page}.rst" for page in PAGES]:
        guest = "board" if ".. guest: board" in path.read_text() else "server"
        outputs[f"{guest}.sh"] += f"start_page {path.name}\n"
        for number, marks, language, text in blocks(path):
            place = f"{path.name}:{number}"
            if marks.get("not run") or "from" in marks:
                continue
            if guest == "board" and language == "dts":
                outputs["board.dtsi"] += text
                continue
            script = script_for(marks, language, text)
            if script is None:
                sys.exit(f"{place}: this block is not run; give it a language or a mark")
            if guest == "board" and ("file" in marks or marks.get("on") == "host"):
                outputs["board-host.sh"] += script
                continue
            script = marks.get("setup", ":") + "\n" + script
            outputs[f"{guest}.sh"] += f"check {place} as_user {shlex.quote(script)}\n"
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in outputs.items():
        (folder / name).write_text(text)


main(Path(sys.argv[1]))
