# Sourced by the other scripts.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/build/venv

# sharing_cores COMMAND...: for tests that run side by side, where a thread that waits must give up its core.
sharing_cores() {
  OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 "$@"
}

# Runs a command, and prints a sign of life whenever it has been silent for ten seconds.
alive() {
  "$@" 2>&1 | {
    local line start=$SECONDS
    while :; do
      if IFS= read -r -t 10 line; then
        printf '%s\n' "$line"
      elif [ $? -gt 128 ]; then
        printf '%s  ... still working (%d s)\n' "$line" $((SECONDS - start))
      else
        printf '%s' "$line" && break
      fi
    done
  }
  return "${PIPESTATUS[0]}"
}

# What scripts/run has left out of the build so far, with commas.
deferred_parts() {
  sed -n 's/^KIBU_DEFERRED:STRING=//p' "$root/build/CMakeCache.txt" 2>/dev/null || true
}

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
  echo "Installing ${missing[*]} (under a minute, or a few for a GPU's toolchain)" >&2
  alive "${as_root[@]}" apt-get update -qq >&2 || true
  alive "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive sh -c 'apt-get install -qq -y --no-install-recommends "$@" >/dev/null' \
    - "${missing[@]}" >&2 || echo "Could not install ${missing[*]}; going on without" >&2
}

# The Python tools for tests and checks, in build/venv.
prepare_venv() {
  install_packages python3 python3-venv python3-dev
  cmp -s "$root/scripts/requirements.txt" "$venv/requirements.txt" && return 0
  echo "Installing the Python tools in build/venv (about a minute)" >&2
  python3 -m venv "$venv"
  alive "$venv/bin/pip" install --quiet -r "$root/scripts/requirements.txt"
  cp "$root/scripts/requirements.txt" "$venv/"
}

# conda_environment FOLDER PACKAGE...: made once, from conda-forge.
conda_environment() {
  [ ! -f "$1/ready" ] || return 0
  rm -rf "$1"
  alive micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$@"
  touch "$1/ready"
}
