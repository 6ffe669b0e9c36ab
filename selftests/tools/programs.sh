#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Real programs give their usual output with malloc() replaced by each policy.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh

shim=$(realpath "build/selftests/tools/helpers/shim.so")
seq 150000 | awk '{ print $1 * 7919 % 100003 }' >"$tmp/numbers"
query="CREATE TABLE t AS
	WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000)
	SELECT i, printf('%.*c', i * 7919 % 300, 'x') || i AS s FROM n;
CREATE INDEX by_s ON t(s);
DELETE FROM t WHERE i % 3 = 0;
SELECT length(s), group_concat(i) FROM t GROUP BY 1;"

# compare LEAST COMMAND...: the shim must have served at least LEAST blocks.
compare()
{
	local expected actual policy=0 name

	expected=$("${@:2}" | cksum)
	for name in buddy slab first-fit next-fit best-fit worst-fit; do
		echo 0 >"$tmp/served"
		actual=$(SHIM_POLICY=$policy SHIM_REPORT=$tmp/served LD_PRELOAD=$shim \
			"${@:2}" | cksum)
		is "$2 on $name" "$expected 1" "$actual $(($(<"$tmp/served") >= $1))"
		policy=$((policy + 1))
	done
}

compare 20000 sqlite3 -lookaside 0 0 :memory: "$query"
compare 5 sort -n --parallel=2 "$tmp/numbers"
compare 200 build/selftests/tools/helpers/thread_ends

finish
