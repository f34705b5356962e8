# shellcheck shell=bash
# Completion for opstat. Subcommands and options come from --help, so they match the program.

_opstat_offer() {
    mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen "$@" -- "$cur")
}

_opstat_stations() {
    local path name
    _opstat_offer -W "disk cpu net tcp: procs"
    [[ $cur == *:* ]] || return 0
    for path in /sys/block/* /sys/class/net/* /sys/devices/system/cpu/cpu[0-9]*; do
        case $path in
        /sys/block/*) name=disk:${path##*/} ;;
        /sys/class/*) name=net:${path##*/} ;;
        *) name=cpu:${path##*/cpu} ;;
        esac
        [[ -e $path && $name == "$cur"* ]] && COMPREPLY+=("$name")
    done
}

# As /proc/PID/cgroup names them, a level at a time.
_opstat_cgroups() {
    local root=/sys/fs/cgroup path
    [[ -e $root/cgroup.controllers ]] || root+=/cpu
    for path in "$root/${cur#/}"*/; do
        path=${path%/}
        [[ -d $path ]] && COMPREPLY+=("${path#"$root"}")
    done
    compopt -o nospace -o filenames 2>/dev/null
}

# Fails unless the previous word is an option that takes a value.
_opstat_value() {
    local value
    [[ $prev =~ ^--[a-z-]+$ ]] || return 1
    value=$(sed -n "s/^ *$prev \([^ ]\+\).*/\1/p" <<<"$1")
    case $prev:$value in
    *:) return 1 ;;
    --format:*) _opstat_offer -W "table json csv html" ;;
    --method:*) _opstat_offer -W "auto mva convolution schweitzer linearizer" ;;
    --by:WHAT) _opstat_offer -W "cgroup program none" ;;
    --netns:*)
        if [[ $cur == */* ]]; then
            _filedir
        else
            # Only plain names, since compgen expands its words.
            _opstat_offer -W "$(find /run/netns -mindepth 1 -printf '%f\n' 2>/dev/null |
                grep -x '[[:alnum:]_.-]*')"
        fi
        ;;
    --jobs:WHAT) _opstat_offer -W "tcp: procs" ;;
    --quota:*) _opstat_cgroups ;;
    *:FILE | *:RECORDING) _filedir ;;
    esac
    return 0
}

_opstat() {
    local cur prev words cword split commands command='' has_word='' help i at
    _init_completion -s -n : || return

    commands=$("$1" --help 2>/dev/null | sed -n '/^Commands/,/^$/s/^  \([a-z]\+\) .*/\1/p')
    for ((i = 1; i < cword; i++)); do
        if [[ ${words[i]} == -- ]]; then
            for ((at = 1; at < COMP_CWORD; at++)); do
                [[ ${COMP_WORDS[at]} == -- ]] && break
            done
            _command_offset $((at + 1))
            return
        elif [[ ! $command && $'\n'$commands$'\n' == *$'\n'${words[i]}$'\n'* ]]; then
            command=${words[i]} has_word=''
        elif [[ ${words[i]} != -* && ${words[i - 1]} != --* ]]; then
            has_word=yes
        fi
    done

    help=$("$1" ${command:+"$command"} --help 2>/dev/null)
    if _opstat_value "$help" || [[ $split == true ]]; then
        :
    elif [[ $cur == -* ]]; then
        _opstat_offer -W "$(sed -n 's/^ \+\(--[a-z-]\+\).*/\1/p' <<<"$help")"
    else
        case $command:$has_word in
        :) _opstat_offer -W "$commands" && _opstat_stations ;;
        record: | report: | predict:*) _filedir ;;
        top:) _filedir && _opstat_stations ;;
        laws:* | simulate:* | doctor:*) ;;
        *) _opstat_stations ;;
        esac
    fi
    [[ ${COMPREPLY[*]} == tcp: ]] && compopt -o nospace 2>/dev/null
    __ltrim_colon_completions "$cur"
}

complete -F _opstat opstat
