# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=bash
#
# Completion for buddyctl. Commands and options come from its own help.

_buddyctl()
{
	local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]}
	local command=${COMP_WORDS[1]} choices=''

	# Bash splits --option=value into three words.
	[ "$before" != = ] || before=${COMP_WORDS[COMP_CWORD - 2]}
	[ "$word" != = ] || word=''

	if [ "$COMP_CWORD" = 1 ]; then
		choices="$("$1" --help | awk '/^  [a-z]/ { print $1 }') --help --version"
	elif [[ $before == record && $word != -* ]]; then
		choices=$(compgen -c -- "$word")
	elif [ "$before" = --policy ]; then
		choices='buddy slab first-fit next-fit best-fit worst-fit'
	elif [ "$before" = --workload ]; then
		choices='random equal churn'
	elif [[ $word == -* ]]; then
		choices=$("$1" "$command" --help 2>/dev/null | awk '/^  --/ { print $1 }')
	elif [[ $before != --* && ($command == rm || $command == read || $before == write) ]]; then
		choices=$("$1" ls 2>/dev/null | awk 'NR > 1 { print $1 }')
	fi
	mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _buddyctl buddyctl
