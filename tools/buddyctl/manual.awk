# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# awk -f manual.awk SOURCE... buddyctl.1.in
#
# Prints the man page, with the tables of the commands in place of @COMMANDS@. It reads them from
# the source, because a buddyctl that was cross-compiled cannot be run.

# Awks disagree about backslashes in gsub().
function swap(text, from, to,	part, count, i)
{
	count = split(text, part, from)
	text = part[1]
	for (i = 2; i <= count; i++)
		text = text to part[i]
	return text
}

function roff(literal)
{
	return swap(swap(swap(literal, "-", "\\-"), "'", "\\(aq"), "\\\\n", "\n")
}

function print_command(id,	summary)
{
	summary = table[id, "summary"]
	print ".SS \"" table[id, "name"] " " table[id, "operands"] "\""
	print toupper(substr(summary, 1, 1)) substr(summary, 2) "."
	printf "%s%s%s", table[id, "details"], table[id, "options"], table[shared[id], "options"]
	printf ".PP\nExamples:\n.RS\n.EX\n%s.EE\n.RE\n", table[id, "examples"]
}

FILENAME ~ /main\.c$/ {
	for (i = 1; i <= NF; i++)
		if ($i ~ /^&.*_command,$/)
			order[++commands] = substr($i, 2, length($i) - 2)
}

/^};/ { id = "" }

# The odd parts of a line are code, which says what the literals in the even parts are.
id {
	count = split($0, part, "\"")
	for (i = 1; i < count; i += 2) {
		text = roff(part[i + 1])
		if (match(part[i], /\.[a-z]+ = $/))
			field = substr(part[i], RSTART + 1, RLENGTH - 4)
		if (part[i] ~ /(FLAG|VALUE)\($/) {
			field = "options"
			text = ".TP\n.B \\-\\-" text
		} else if (field == "options") {
			text = text ~ /^[A-Z]+$/ ? " \\fI" text "\\fR" : "\n" text "\n"
		} else if (field == "details") {
			text = "\\&" text
		}
		table[id, field] = table[id, field] text
	}
	if (match($0, /\.shared = [a-z_]+/))
		shared[id] = substr($0, RSTART + 10, RLENGTH - 10)
}

/^const struct (command|option_spec) .* = [{]$/ { id = $4; sub(/\[.*/, "", id) }

FILENAME ~ /\.in$/ && $0 != "@COMMANDS@"

$0 == "@COMMANDS@" {
	for (i = 1; i <= commands; i++)
		print_command(order[i])
}
