# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Prints "CALLER CALLEE" for each two C files of which the first uses a global of the second, for
# tsort. Arguments: pass=1 C-FILES pass=2 HEADERS pass=3 C-FILES. It reads kernel style, so it needs
# no configuration: definitions start in the first column, and globals have a module's prefix.

{
	line = $0
	sub(/^[ \t]*\*( .*|\/)?$/, "", line)
	gsub(/\/\*.*|"[^"]*"|(struct|enum) [a-z_]+/, "", line)
	count = 0
	while (match(line, /(^|[^a-z_])(__)?(buddy|udmabuf)_[a-z0-9_]+/)) {
		names[++count] = substr(line, RSTART, RLENGTH)
		sub(/^[^a-z_]/, "", names[count])
		line = substr(line, RSTART + RLENGTH)
	}
}

pass == 1 && count && /^[a-zA-Z]/ && !/^(static|EXPORT|BUDDY_EXPORT|module_|MODULE_)/ {
	files[names[1]] = FILENAME
}

# Whoever uses a header's inline function or macro uses what that does.
pass == 2 && /^[^ \t{]/ {
	wrapper = count && /^(static|#define)/ ? names[1] : ""
}

pass == 2 && wrapper {
	for (i = 1; i <= count; i++)
		if (names[i] != wrapper)
			files[wrapper] = files[wrapper] " " files[names[i]]
}

pass == 3 {
	for (i = 1; i <= count; i++)
		for (j = split(files[names[i]], callees, " "); j; j--)
			print FILENAME, callees[j]
}
