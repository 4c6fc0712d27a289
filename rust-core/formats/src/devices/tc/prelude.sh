set -eu
shown=''

fail() {
  printf '%s: the kernel does not have what was set: %s\n' "$0" "$1" >&2
  exit 1
}

# Whether tc has shown these words. It can cut a list short, and still exit with 0.
shows() {
  case " $(printf '%s' "$shown" | tr -s ' \t\n' '   ') " in
    *" $1 "*) ;;
    *) fail "$1" ;;
  esac
}

# Whether a policer with this start and this end has a burst within a range of the kernel's ticks.
holds() {
  ticks=$(printf '%s\n' "$shown" | sed -n "s/.*$1 .*\[\([0-9a-f]*\)\].* $2 .*/\1/p" | sed -n 1p)
  if [ "$((0x${ticks:-0}))" -lt "$3" ] || [ "$((0x${ticks:-0}))" -gt "$4" ]; then
    fail "$1 with its burst; an older filter may still have that index"
  fi
}

# In software, the qdiscs go by the speed that the interface reports.
warn_unless_speed() {
  speed=$(cat "/sys/class/net/$1/speed" 2>/dev/null) || speed=unknown
  [ "$speed" = "$2" ] || printf '%s: WARNING: the bounds need %s to run at %s Mb/s, and it has: %s\n' "$0" "$1" "$2" "$speed" >&2
}

warn_if_old() {
  case $(uname -r) in
    [0-5].* | 6.[0-2].*) printf '%s: WARNING: the bounds need Linux 6.3 or later, whose taprio keeps to priorities and windows\n' "$0" >&2 ;;
  esac
}
