# shellcheck shell=bash
# Bash completion for xrrl. The flags come from its --help, so they are always those of the release.

_xrrl() {
    local word=${COMP_WORDS[COMP_CWORD]} choices=
    if [ "$COMP_CWORD" = 1 ]; then
        choices="why top replay suggest convert fleet --help --version"
    elif [ "${COMP_WORDS[COMP_CWORD - 1]}" = --from ]; then
        choices="bind coredns knot nsd"
    elif [[ $word = -* ]]; then
        choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -oE -- '--[a-z-]+' | sort -u)
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _xrrl xrrl
