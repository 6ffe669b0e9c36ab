# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Counts the results in TAP files that each end with the line "# exit N". A skip,
# a missing plan or result, and a bad exit that no result explains, all fail.
# A failure is printed with the last lines that led to it.

function fail(why)
{
	failures[++failed] = file ": " why
	for (i = lines > 40 ? lines - 39 : 1; i <= lines; i++)
		failures[failed] = failures[failed] "\n    " context[i]
	lines = 0
}

function finish()
{
	if (file == "")
		return
	if (!planned || seen != planned)
		fail(seen " results where " planned " were planned")
	else if (status != "0" && failed == failed_before)
		fail("exit status " status)
}

FNR == 1 {
	finish()
	file = FILENAME
	failed_before = failed
	planned = seen = lines = 0
	status = "missing"
}

/^1\.\.[0-9]+/ { planned = substr($1, 4) + 0 }
/^# exit / { status = $3 }
/^(not )?ok / { seen++ }
/^not ok / || /^ok .*# *(SKIP|skip|XFAIL|TODO)/ { fail($0); next }
/^ok / { passed++; lines = 0; next }
!/^(1\.\.|TAP version|# exit )/ { context[++lines] = $0 }

END {
	finish()
	for (n = 1; n <= failed; n++)
		print "FAILED " failures[n]
	print passed + 0 " passed, " failed + 0 " failed"
	exit failed || !passed
}
