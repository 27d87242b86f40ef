# shellcheck shell=bash
# Completion for sealwire. Commands and options are read from the program's own --help.

# Prints the entries under a heading of the help text, without their indent.
_sealwire_section() {
    sed -n "/^$1:\$/,/^\$/s/^  //p" <<<"$2"
}

_sealwire_commands() {
    _sealwire_section Commands "$1" | cut -d ' ' -f 1
}

# Completes $2 as what the placeholders in $1 stand for.
_sealwire_value() {
    case $1 in
    *FILE* | *CONFIG* | *PATH* | PEM) compopt -o default 2>/dev/null ;;
    *DIR*) compopt -o dirnames 2>/dev/null ;;
    *\|*) mapfile -t COMPREPLY < <(compgen -W "${1//|/ }" -- "$2") ;;
    esac
}

_sealwire() {
    local command=("${1/#\~\//$HOME/}") current=$2 previous=$3 help word options placeholder
    COMPREPLY=()
    help=$("${command[@]}" --help 2>/dev/null) || return
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if _sealwire_commands "$help" | grep -qxF -- "$word"; then
            command+=("$word")
            help=$("${command[@]}" --help 2>/dev/null)
        fi
    done

    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    options=$(_sealwire_section Options "$help" | sed 's/^-., //')
    [[ $'\n'$options =~ $'\n'"$previous"\ ([^ ]+) ]] && placeholder=${BASH_REMATCH[1]}
    if [[ ${placeholder-} ]]; then
        _sealwire_value "$placeholder" "$current"
    elif [[ $current == -* ]]; then
        mapfile -t COMPREPLY < <(compgen -W "$(cut -d ' ' -f 1 <<<"$options")" -- "$current")
    elif [[ $help == *$'\nCommands:\n'* ]]; then
        mapfile -t COMPREPLY < <(compgen -W "$(_sealwire_commands "$help")" -- "$current")
    else
        _sealwire_value "${help%%$'\n'*}" "$current"
    fi
}

complete -F _sealwire sealwire
