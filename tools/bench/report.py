#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""report.py [JSON]: turn the samples on standard input into tables, and into a JSON file."""

import json
import statistics
import sys
from typing import Iterable

Row = dict[str, list[float]]

PEERS = ["alloc_pages", "gen_pool", "gpu_buddy"]

# For each table: its heading, and its ratios as (name, numerators, denominator).
# Of several numerators, the one with the smallest median counts.
TABLES: dict[str, tuple[str, list[tuple[str, list[str], str]]]] = {
    "pages": ("Kernel API: ns for one allocation and its free",
              [("vs fastest", PEERS, "buddy"), ("vs alloc_pages", PEERS[:1], "buddy")]),
    "latency": ("One call during churn: ns, with two clock readings",
                [("vs alloc_pages", PEERS[:1], "buddy")]),
    "failures": ("Failed allocations: count", []),
    "pool size": ("Sixteen times the pool: ns for a pair",
                  [("growth", ["pool_size=4G"], "pool_size=256M")]),
    "halves": ("Ten times the buddy pairs, no caches: ns for one free", []),
    "metadata": ("Metadata: bytes", []),
    "contiguity": ("2 MiB blocks still to be had: count, a new seed each round", []),
    "gathering": ("2 MiB blocks to be had beside scattered pages: % of the most possible", []),
    "refused": ("Bytes refused in 256 MiB after long use: %", []),
    "longest": ("The longest free range meanwhile: MiB", [("vs CMA", ["buddy"], "CMA")]),
    "search": ("One of so many exact requests: instructions", [("growth", ["10,000"], "1,000")]),
    "threads": ("Core and cache in user space: elapsed ns for each block",
                [("speed-up", ["one thread"], "two threads")]),
    "slab": ("Slab heap: elapsed ns for each block",
             [("vs fastest", ["mimalloc", "jemalloc", "glibc"], "buddy")]),
    "bursts": ("Its calls for bursts: the same unit",
               [("vs mimalloc", ["mimalloc"], "buddy's bursts"),
                ("vs rte_mempool", ["rte_mempool"], "buddy's bursts")]),
    "slowest": ("The slowest call of a fixed heap with a million blocks: µs", []),
    "device": ("Device: ns, which in a guest are instructions",
               [("vs fastest", ["system heap", "hugetlb", "THP"], "buddy")]),
    "prezero": ("Zeroing ahead, in a huge pool: the same unit",
                [("vs hugetlb", ["hugetlb"], "buddy")]),
    "growth": ("32 MiB that nobody has reserved, on arm64: the same unit",
               [("vs CMA", ["CMA"], "buddy"), ("vs hugetlb", ["hugetlb"], "buddy"),
                ("vs added pool", ["added pool"], "buddy")]),
    "on demand": ("One of so many buffers of 12 KiB on demand: the same unit",
                  [("growth", ["10,000"], "1,000")]),
    "packets": ("A packet on a coherent device: the same unit", []),
    "files": ("A file in a plain pool: the same unit", [("vs tmpfs", ["tmpfs"], "buddy")]),
    "udmabuf": ("Devices of u-dma-buf: the same unit", [("vs peer", ["peer"], "buddy")]),
    "zeroing": ("Zeroing natively: ns for 4K",
                [("speed-up of 256K", ["page, stosb", "page, stosq"], "256K")]),
    "largest": ("The most in one piece, and in hugetlb's 1 GiB pages: MiB in each boot", []),
}


def read_samples(lines: Iterable[str]) -> dict[str, dict[str, Row]]:
    tables: dict[str, dict[str, Row]] = {}
    for line in lines:
        if not line.startswith("sample|"):
            sys.stderr.write(line)
            continue
        _, table, row, column, value = line.split("|")
        tables.setdefault(table, {}).setdefault(row, {}).setdefault(column, []).append(float(value))
    return tables


def quartiles(samples: list[float]) -> list[float]:
    return statistics.quantiles(samples) if len(samples) > 1 else samples * 3


def summarise(samples: list[float]) -> dict[str, object]:
    low, median, high = quartiles(samples)
    return {"median": median, "quartiles": [low, high], "samples": samples}


def cell(table: str, samples: list[float]) -> str:
    if table == "largest":
        return " ".join(f"{value:.0f}" for value in sorted(samples))
    low, median, high = quartiles(samples)
    digits = 1 if median < 100 else 0
    return f"{median:.{digits}f} ±{(high - low) / 2:.{digits}f}"


def ratios(table: str, row: Row) -> dict[str, float]:
    """Compare within each round, so that a slow spell of the machine hits both sides."""
    result = {}
    for name, above, below in TABLES[table][1]:
        if not any(column in row for column in above):
            continue
        best = min((row[column] for column in above if column in row), key=statistics.median)
        result[name] = statistics.median(a / b for a, b in zip(best, row[below]))
    return result


def print_table(table: str, rows: dict[str, Row]) -> None:
    found = {name: ratios(table, row) for name, row in rows.items()}
    names = list({name: 0 for each in found.values() for name in each})
    order = ["buddy", *PEERS]
    columns = sorted({c: 0 for row in rows.values() for c in row},
                     key=lambda c: order.index(c) if c in order else len(order))
    lines = [["", *columns, *names]]
    for name, row in rows.items():
        lines.append([name, *(cell(table, row[c]) if c in row else "" for c in columns),
                      *(f"{found[name][n]:.2f}x" if n in found[name] else "" for n in names)])

    widths = [max(map(len, column)) for column in zip(*lines)]
    print(f"\n{TABLES[table][0]}")
    for line in lines:
        print(line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:]), sep="  ")


def main() -> None:
    tables = read_samples(sys.stdin)
    if not tables:
        sys.exit("report.py: no samples on standard input")
    print("Medians over the rounds, ± half the distance between the quartiles.")
    print("A ratio above 1 after 'vs' means that buddy is that much faster.")
    for table in TABLES:
        if table in tables:
            print_table(table, tables[table])

    if len(sys.argv) > 1:
        result = [{"table": table, "row": name, "ratios": ratios(table, row),
                   "columns": {column: summarise(samples) for column, samples in row.items()}}
                  for table, rows in tables.items() for name, row in rows.items()]
        with open(sys.argv[1], "w", encoding="utf-8") as file:
            json.dump(result, file, indent=1)
        print(f"\nThe same as JSON: {sys.argv[1]}")


if __name__ == "__main__":
    main()
