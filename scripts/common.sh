# Sourced by the other scripts.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/build/venv

# Installs those of the Debian packages that are missing. Without apt or root it names them and goes on,
# since the build can make most of them itself.
install_packages() {
  command -v dpkg-query >/dev/null || return 0
  local package missing=() as_root=()
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2 || true
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null ||
    echo "Could not install ${missing[*]}; going on without" >&2
}

# The Python tools for tests and checks, in build/venv.
prepare_venv() {
  install_packages python3 python3-venv python3-dev
  cmp -s "$root/scripts/requirements.txt" "$venv/requirements.txt" && return 0
  python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet -r "$root/scripts/requirements.txt"
  cp "$root/scripts/requirements.txt" "$venv/"
}
