# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# awk -f manual.awk libbuddy.h: print the man page, which has each comment and its declaration.

# Awks disagree about backslashes in gsub(), so a tilde stands for one at first.
function roff(text)
{
	gsub(/-/, "~-", text)
	gsub(/@[a-z_]+/, "~fI&~fR", text)
	gsub(/@|&enum /, "", text)
	while (match(text, /~/))
		text = substr(text, 1, RSTART - 1) "\\" substr(text, RSTART + 1)
	return "\\&" text
}

BEGIN {
	print ".TH LIBBUDDY 3 \"\" \"buddy @VERSION@\" \"Library Functions Manual\"\n.nh\n.SH NAME"
	print "libbuddy \\- physically contiguous buffers, and heaps that divide them"
	print ".SH SYNOPSIS\n.B #include <libbuddy.h>\n.PP\nCompile and link with"
	print ".BR \"pkg\\-config \\-\\-cflags \\-\\-libs libbuddy\" .\n.SH DESCRIPTION"
}

/^\/\*\*$/ { state = "title" }

/^ \*$/ { print ".PP" }

sub(/^ \*[ \t]/, "") {
	if (state == "title")
		print ".SS \"" roff($0) "\""
	else if (match($0, /^@[A-Za-z_]+: /))
		print ".TP\n.I " substr($0, 2, RLENGTH - 3) "\n" roff(substr($0, RLENGTH + 1))
	else
		print roff($0)
	state = state ? "text" : ""
}

state == "code" && /^$/ { print ".EE"; state = "" }

state == "code" { print roff($0) }

state && /^ \*\/$/ { print ".PP\n.EX"; state = "code" }

END { print ".SH SEE ALSO\n.BR buddyctl (1)" }
