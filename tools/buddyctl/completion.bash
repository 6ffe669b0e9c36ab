# shellcheck shell=bash
#
# Completion for buddyctl, which itself tells what may come next.

_buddyctl()
{
	local line=${COMP_LINE:0:COMP_POINT} word words choice

	line=${line//=/ }
	word=${line##* }
	read -ra words <<<"${line% *}"
	COMPREPLY=()
	if [[ ${words[*]:1} == record && $word != -* ]]; then
		mapfile -t COMPREPLY < <(compgen -c -- "$word")
		return
	fi
	# Bash replaces only $2, which in the name of a PCI device is the part after the last colon.
	while read -r choice; do
		[[ $choice != "$word"* ]] || COMPREPLY+=("${choice#"${word%"$2"}"}")
	done < <("$1" --complete "${words[@]:1}" "$word" 2>/dev/null)
}

complete -o default -F _buddyctl buddyctl
