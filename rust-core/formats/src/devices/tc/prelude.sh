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

# Whether that policer's burst lasts so many of the kernel's ticks.
holds() {
  ticks=$(printf '%s\n' "$shown" | sed -n "s/.*$1 .*\[\([0-9a-f]*\)\].*/\1/p" | sed -n 1p)
  [ "$((0x${ticks:-0}))" -ge "$2" ] || fail "$1, with its whole burst"
}

warn_if_old() {
  case $(uname -r) in
    [0-5].* | 6.[0-2].*) printf '%s: WARNING: the bounds need Linux 6.3 or later, whose taprio keeps to priorities and windows\n' "$0" >&2 ;;
  esac
}
