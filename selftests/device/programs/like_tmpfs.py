#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""Debian's own programs must do on buddyfs what they do on tmpfs, but for the listed differences.

Each step runs once on either, in an empty directory. It is a shell script, or a function where
that saves starting Python again.
"""

import mmap
import os
import shutil
import subprocess
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Literal

import numpy

Step = str | Callable[[], object]
BIG = Random(1).randbytes(300001)
MAP_HUGETLB = 0x40000
verdicts: list[bool] = []


def sh(script: str) -> str:
    """Busybox's programs are in /bin, and so not on the path."""
    done = subprocess.run(["/usr/bin/dash", "-ec", script], env={"PATH": "/usr/bin"}, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode:
        raise OSError(0, f"{done.stdout}status {done.returncode}")
    return done.stdout


def run(step: Step, folder: str) -> tuple[bool, str, list[str]]:
    """Whether it succeeded, what it printed, and the files that it left."""
    os.chdir(folder)
    try:
        ok, output = True, sh(step) if isinstance(step, str) else str(step())
    except OSError as error:
        ok, output = False, error.strerror or str(error)
    except ValueError as error:
        ok, output = False, str(error)
    files = []
    for path in sorted(Path().iterdir()):
        stat = path.lstat()
        checksum = zlib.crc32(path.read_bytes()) if path.is_file() else 0
        files.append(f"{path} {stat.st_mode:o} {stat.st_uid} {stat.st_size} {checksum:x}")
        path.rmdir() if path.is_dir() else path.unlink()
    return ok, output.strip(), files


def report(name: str, ok: bool, *details: object) -> None:
    verdicts.append(ok)
    for detail in () if ok else details:
        print("#", detail)
    print("ok" if ok else "not ok", len(verdicts), name, flush=True)


def same(name: str, step: Step) -> None:
    """It succeeds on both, with the same output and the same files."""
    tmpfs, buddyfs = run(step, "/mnt/tmpfs"), run(step, "/mnt/buddyfs")
    report(name, tmpfs[0] and tmpfs == buddyfs, f"tmpfs:   {tmpfs}", f"buddyfs: {buddyfs}")


def differs(name: str, step: Step, on_tmpfs: str, on_buddyfs: str) -> None:
    """It has exactly these outputs. That of a script which fails ends with its status."""
    actual = run(step, "/mnt/tmpfs")[1], run(step, "/mnt/buddyfs")[1]
    report(f"differs: {name}", actual == (on_tmpfs, on_buddyfs),
           f"expected: {on_tmpfs, on_buddyfs}", f"actual:   {actual}")


def save_and_load() -> object:
    numpy.save("a.npy", numpy.arange(50000))
    numpy.savez("b.npz", a=numpy.arange(50000))
    return [a.sum() for a in (numpy.load("a.npy"), numpy.load("a.npy", mmap_mode="r"),
                              numpy.load("b.npz")["a"])]


def store(before: str, mode: Literal["w+", "r+"]) -> None:
    sh(before)
    array = numpy.memmap("a", mode=mode, shape=len(BIG))
    array[5000:5100] = 7
    array.flush()


def store_between_backups() -> str:
    backup = "rsync -a a /tmp/backup; cmp a /tmp/backup"
    store(f"truncate -r /in/big a; touch -d 2001-01-01 a; {backup}", "r+")
    return sh(f"{backup}; rm /tmp/backup")


def map_file(flags: int, prot: int) -> int:
    sh("cp /in/big a")
    with open("a", "r+b") as file:
        return zlib.crc32(mmap.mmap(file.fileno(), 0, flags, prot))


def access_read() -> int:
    sh("cp /in/big a")
    with open("a", "rb") as file:
        return zlib.crc32(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def map_huge(flag: int) -> None:
    with open("a", "w+b") as file:
        file.truncate(2 << 20)
        mmap.mmap(file.fileno(), 0, mmap.MAP_SHARED | flag)[:4] = b"huge"


def ring() -> bytes:
    with open("a", "w+b") as file:
        file.truncate(2 * 65536)
        first, second = mmap.mmap(file.fileno(), 65536), mmap.mmap(file.fileno(), 65536)
        file.truncate(65536)
        first[-4:] = b"ring"
        return second[-4:]


def sized_elsewhere() -> int:
    with open("a", "w+b") as source, open("b", "wb") as target:
        sh(f"cp /in/small {os.getcwd()}-again/a")
        return os.copy_file_range(source.fileno(), target.fileno(), 1 << 20)


def append_behind_neighbour(mapped: bool) -> int:
    """In a fresh pool, the second file comes to lie right behind the first."""
    with open("a", "w+b", buffering=0) as file:
        file.write(bytes(1 << 20))
    sh("truncate -s 1M b")
    with open("a", "a+b", buffering=0) as file:
        if mapped:
            mmap.mmap(file.fileno(), 0).close()
        return file.write(BIG)


if "buddy_guest=1" not in Path("/proc/cmdline").read_text().split():
    sys.exit("Bail out! This test loads modules, so it runs only in a test guest.")
print("TAP version 13")
# This makes modes comparable. One step below shows what happens with the usual mask.
os.umask(0o77)
sh("""/bin/insmod buddy.ko pool_size=16M
      mkdir -p /in /mnt/tmpfs /mnt/tmpfs-again /mnt/buddyfs /mnt/buddyfs-again
      /bin/mount -t tmpfs none /in
      /bin/mount -t tmpfs -o size=16M none /mnt/tmpfs
      /bin/mount -o bind /mnt/tmpfs /mnt/tmpfs-again
      /bin/mount -t buddyfs none /mnt/buddyfs
      /bin/mount -t buddyfs none /mnt/buddyfs-again""")
Path("/in/big").write_bytes(BIG)
Path("/in/small").write_bytes(BIG[-5000:])
Path("/in/text").write_text("".join(f"{n * 7919 % 10007}\n" for n in range(3000)))
sh("""cd /in
      dd if=small of=sparse bs=64k seek=2 status=none
      truncate -r big sparse
      [ $(stat -c %b sparse) -lt 32 ]
      chown 5:6 big; chmod 640 big; touch -d '2001-02-03 04:05:06.789' big
      tar -cSf all.tar big small sparse
      gzip -k big""")

# A file that was given its size, and is full of bytes that must not show through.
BUFFER = "truncate -r /in/big a; dd if=/in/big of=a bs=1M conv=notrunc status=none; "
STAT = "stat -c '%n %u:%g %y'"

same("a file that was never mapped moves to grow", lambda: append_behind_neighbour(False))
differs("a file that was mapped does not", lambda: append_behind_neighbour(True),
        "300001", "File too large")

same("cp, cat and gzip to new names", "cp /in/big a; cat a /in/small >b; gzip -cd /in/big.gz >c")
same("cp within the mount and out of it", "cp /in/big a; cp a b; cp b /tmp/b; cmp /in/big /tmp/b")
same("cp -p and cp -a", f"cp -p /in/big a; cp -a a b; {STAT} a b")
same("empty files", ": >a; touch b; cp a c; cat a b c")
same("append", "echo one >>a; cat /in/big >>a; echo two >>a")
same("two appenders in turn", "exec 3>>a 4>>a; echo one >&3; cat /in/big >&4; echo two >&3")
same("overwrite with less", "cp /in/big a; cp /in/small a; cp /in/big b; echo x >b; cp a c; : >c")
same("overwrite with more", "cp /in/small a; cp /in/big a; echo x >b; cat /in/big >b")
same("sparse copies", "cp /in/sparse a; cp --sparse=always a b; cp /in/big c; cp /in/sparse c")
same("dd in odd blocks, and past the end", """
     dd if=/in/big of=a bs=999 status=none
     dd if=/in/small of=a bs=1000 seek=400 conv=notrunc,fsync status=none
     cp a b; dd if=/in/small of=b bs=1000 seek=7 status=none""")
same("truncate down and up", "cp /in/big a; truncate -s 777 a; truncate -s 1M a")
same("fallocate", "fallocate -l 100000 a; cp /in/big b; fallocate -p -o 1000 -l 70000 b")
same("sort -o onto its input", "cp /in/text a; sort -n -o a a")
same("sed -i", "cp /in/text a; sed -i s/1/one/ a; sed -i.old /2/d a")
same("split and join", "split -b 70000 /in/big; cat x* >a")
same("tee", "tee a b </in/big | wc -c; tee -a a <b >c")
same("tail, tac and wc", "cp /in/text a; tail -n 2 a; tac a >b; wc a b")
same("shred", "cp /in/big a; shred -x -n 1 -z a; cp a b; shred -u -n 1 b")
same("a removed file that is open", "exec 3>a 4<a; rm a; cat /in/big >&3; cmp /in/big - <&4")
same("a file of 90% of the pool", "head -c 15099494 /dev/zero >a")
same("gzip in place", f"cp -p /in/big a; gzip -1 a; cp a.gz b.gz; gzip -d b.gz; {STAT} a.gz")
same("tar x to new names", f"tar -xf /in/all.tar; {STAT} big small sparse")
same("tar c, r and d", "tar -xf /in/all.tar; tar -cf a big; tar -rf a small sparse; tar -df a")
same("tar x onto a buffer", BUFFER + "mv a small; tar -xf /in/all.tar small")
same("mv onto a buffer", BUFFER + "cp /in/small /tmp/a; mv /tmp/a a; cp /in/text b; mv b c")
same("install onto a buffer", BUFFER + "install -m 640 /in/small a; install /in/big b")
same("cp of a sparse file over a buffer", BUFFER + "cp /in/sparse a")
same("dd conv=sparse over a buffer", BUFFER + "dd if=/in/sparse of=a bs=4k conv=sparse status=none")
same("rsync into the mount", f"rsync -aS /in/big /in/sparse .; rsync -ai /in/big .; {STAT} big")
same("rsync of changes", """cp /in/small a; rsync --no-whole-file /in/big a
     cp /in/big b; rsync --inplace /in/small b; head -c 999 a >c; rsync --append /in/big c""")
same("rsync after a write", """cp -p /in/big a; rsync -a a /tmp/a; echo x 1<>a
     rsync -a a /tmp/a; cmp a /tmp/a; rm /tmp/a""")
same("rsync after a store through a mapping", store_between_backups)
same("git hash-object", "cp /in/big a; git hash-object a")
same("ffmpeg writes an mp4 and reads it", """
     ffmpeg -nostdin -v error -f lavfi -i testsrc=size=64x48:rate=5:duration=1 -c:v mpeg4 a.mp4 \
         -c:v mpeg4 -movflags +faststart b.mp4
     ffmpeg -nostdin -v error -i a.mp4 -i b.mp4 -map 0 -map 1 -f framecrc -""")
same("numpy.save and load", save_and_load)
same("numpy.memmap w+ of a new file", lambda: store("", "w+"))
same("numpy.memmap w+ over a buffer", lambda: store(BUFFER, "w+"))
same("numpy.memmap r+", lambda: store("cp /in/big a", "r+"))
same("shutil.copy", lambda: shutil.copy2(shutil.copy("/in/big", "a"), "b"))
same("mmap with ACCESS_READ", access_read)
same("a private mapping for reading", lambda: map_file(mmap.MAP_PRIVATE, mmap.PROT_READ))
same("a ring as GNU Radio makes it", ring)
same("copy_file_range of what another mount wrote", sized_elsewhere)
same("names with a leading dot, and of 63 bytes", f"echo x >.a; echo x >{'n' * 63}; ls -A")
same("a mount with size=", """
     mkdir -p /mnt/small; /bin/mount -t ${PWD##*/} -o size=1M none /mnt/small; cd /mnt/small
     trap 'rm -f a; cd /; /bin/umount /mnt/small' EXIT
     df --output=size,avail .; cat /dev/zero >a || wc -c a""")

differs("no directories", "mkdir a", "",
        "mkdir: cannot create directory 'a': Operation not permitted\nstatus 1")
differs("no links or pipes", ": >a; ln a b || ln -s a b || mkfifo b", "",
        "ln: failed to create hard link 'b' => 'a': Operation not permitted\n"
        "ln: failed to create symbolic link 'b': Operation not permitted\n"
        "mkfifo: cannot create fifo 'b': Operation not permitted\nstatus 1")
differs("fewer characters in names", "touch -- 'a b' a~ -a", "",
        "".join(f"touch: cannot touch '{name}': Invalid argument\n"
                for name in ("a b", "a~", "-a")) + "status 1")
differs("shorter names", lambda: Path("n" * 64).touch(), "None", "File name too long")
differs("new files are private", "umask 22; echo x >a; stat -c %a a", "644", "600")
differs("no programs", "install /usr/bin/dash a; ./a -c : 2>/dev/null", "", "status 126")
differs("no attributes of one's own", ": >a; setfattr -n trusted.note -v x a", "",
        "setfattr: a: Operation not supported\nstatus 1")
differs("no private mappings for writing",
        lambda: map_file(mmap.MAP_PRIVATE, mmap.PROT_READ | mmap.PROT_WRITE),
        str(zlib.crc32(BIG)), "Invalid argument")
differs("reading leaves the access time", "cp -p /in/big a; touch -ad @1 a; cat a >b\n"
        "[ $(stat -c %X a) = 1 ] || echo later", "later", "")
differs("no holes", "cp /in/sparse a; du -k a", "8\ta", "296\ta")
differs("> keeps a size from truncate or fallocate, and the other bytes",
        BUFFER + "fallocate -l 5000 b; echo x | tee a b; stat -c %s a b; cmp -s -i 2 a /in/big",
        "x\n2\n2\nstatus 1", "x\n300001\n5000")
differs("> keeps the size of a named buffer",
        "[ $PWD = /mnt/tmpfs ] || /bin/buddyctl create a 8K >/dev/null; echo x >a; stat -c %s a",
        "2", "8192")
differs("nothing can be appended to such a file", BUFFER + "cat /in/small >>a", "",
        "cat: write error: File too large\nstatus 1")
differs("dd seek= makes such a file, unless it has conv=notrunc",
        "dd if=/in/small of=a bs=4k seek=2 status=none", "",
        "dd: error writing 'a': File too large\nstatus 1")
differs("cat /dev/zero clears such a file and stops at its end",
        BUFFER + "cat /dev/zero >a || cmp -n 300001 a /dev/zero; stat -c %s a",
        "cat: write error: No space left on device\n16777216",
        "cat: write error: File too large\n300001")
sh("/bin/buddyctl add-pool 64M --huge")
differs("a small file cannot use what df shows free in a huge pool",
        "truncate -s 1M 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16\n"
        "df --output=avail -m . | tail -n 1; truncate -s 2M a; truncate -s 1M b", "16",
        "64\ntruncate: failed to truncate 'b' at 1048576 bytes: No space left on device\nstatus 1")
same("a mapping in a huge pool", lambda: map_huge(0))
refusal = run(lambda: map_huge(MAP_HUGETLB), "/mnt/buddyfs")[1]
report("the same with MAP_HUGETLB is refused", refusal == "Invalid argument", refusal)

os.chdir("/")
left = subprocess.run("umount /mnt/buddyfs /mnt/buddyfs-again && rmmod buddy", shell=True)
report("nothing is left", left.returncode == 0)
print(f"1..{len(verdicts)}")
sys.exit(not all(verdicts))
