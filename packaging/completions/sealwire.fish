# Completion for sealwire. Commands and options are read from the program's own --help.

# Prints the entries under the heading $argv[1] of the help text that follows it, without their indent.
function __sealwire_section
    printf '%s\n' $argv[2..] | sed -n "/^$argv[1]:\$/,/^\$/s/^  //p"
end

function __sealwire_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l invocation (string replace -r '^~/' $HOME/ -- $words[1])
    command -q $invocation; or return
    set -l help ($invocation --help 2>/dev/null)
    for word in $words[2..]
        if contains -- $word (__sealwire_section Commands $help | string split -f 1 ' ')
            set -a invocation $word
            set help ($invocation --help 2>/dev/null)
        end
    end

    set -l previous $words[-1]
    set -l lead ''
    if set -l parts (string match -r '^(--[^=]+)=' -- $current)
        set lead $parts[1]
        set previous $parts[2]
    end
    set -l options (__sealwire_section Options $help | string replace -r -- '^-., ' '')
    set -l wanted (string replace -rf -- '^'(string escape --style=regex -- $previous)' (\S+).*' '$1' $options)
    if not set -q wanted[1]
        if string match -q -- '-*' $current
            string replace -r -- ' \S* +' \t $options
            return
        end
        __sealwire_section Commands $help | string replace -r ' +' \t; and return
        set wanted $help[1]
    end

    set current (string sub -s (math (string length -- $lead) + 1) -- "$current")
    switch "$wanted"
        case '*FILE*' '*CONFIG*' '*PATH*' PEM
            printf '%s\n' $lead(__fish_complete_path "$current")
        case '*DIR*'
            printf '%s\n' $lead(__fish_complete_directories "$current")
        case '*|*'
            printf '%s\n' $lead(string split '|' -- $wanted)
    end
end

complete -c sealwire -f -a '(__sealwire_complete)'
