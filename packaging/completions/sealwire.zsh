#compdef sealwire
# Completion for sealwire. Commands and options are read from the program's own --help.

local -a invocation=(${(Q)words[1]/#\~\//$HOME/}) lines subcommands flags match mbegin mend
local -A placeholders
local word line section wanted

# Fills the arrays from the help of $invocation.
_sealwire_read() {
  lines=("${(@f)$($invocation --help 2>/dev/null)}")
  subcommands=() flags=() placeholders=()
  for line in $lines; do
    if [[ $line != '  '* ]]; then
      section=$line
    elif [[ $section == Commands: && $line == (#b)'  '([^ ]##)' '##([^ ]*) ]]; then
      subcommands+=("$match[1]:$match[2]")
    elif [[ $section == Options: && $line == (#b)'  '(-?', '|)(--[^ ]##)' '([^ ]#)' '##([^ ]*) ]]; then
      flags+=("$match[2]:$match[4]")
      placeholders[$match[2]]=$match[3]
    fi
  done
}

_sealwire_read
for word in ${words[2,CURRENT-1]}; do
  if (( ${${(@)subcommands%%:*}[(Ie)$word]} )); then
    invocation+=($word)
    _sealwire_read
  fi
done

if [[ $PREFIX == --*=* ]]; then
  wanted=${placeholders[${PREFIX%%=*}]}
  compset -P 1 '*='
else
  wanted=${placeholders[$words[CURRENT-1]]}
fi

if [[ -z $wanted && $PREFIX == -* ]]; then
  _describe -t options option flags
elif [[ -z $wanted ]] && (( $#subcommands )); then
  _describe -t commands command subcommands
else
  case ${wanted:-$lines[1]} in
    (*(FILE|CONFIG|PATH)*|PEM) _files ;;
    (*DIR*) _files -/ ;;
    (*\|*) compadd -- ${(s:|:)wanted} ;;
    (*) _message ${wanted:-$lines[1]} ;;
  esac
fi
