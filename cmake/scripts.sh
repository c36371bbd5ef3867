# What samples/run, tests/run, perf/run and .ci/run share. Sourcing it sets $root.
# shellcheck shell=bash
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
skipped_status=77 # what a test exits with when it lacks something, so that CTest shows it as skipped

build_packages=(g++ cmake ninja-build pkg-config libhwy-dev libeigen3-dev libspdlog-dev libcli11-dev
  nlohmann-json3-dev libpng-dev libepoxy-dev libegl-dev libegl-mesa0 libopengl0 libgl1-mesa-dri libopenmpi-dev
  openmpi-bin libtinygltf-dev)
test_packages=(catch2 libbullet-dev libgmp-dev libboost-context-dev python3 git dpkg-dev file ccache)
perf_packages=(libbenchmark-dev libembree-dev libcgal-dev libfcl-dev libbullet-dev libtbb-dev python3-venv)
ipctk=ipctk==1.6.1 # perf/ipc_toolkit calls into this version's binary
python_packages=(python3-dev python3-venv)
pygraze_packages=("nanobind>=3.1,<4" numpy) # from PyPI, as in pyproject.toml
python_sample_packages=("$ipctk" usd-core matplotlib)

# The oldest that can build Graze. GCC 11 is the first whose library parses a double with from_chars.
least_versions=(cmake=3.25 g++=11 libhwy-dev=1.0 nlohmann-json3-dev=3.11)

# Whether the user has said that a package's files are here by other means.
is_own() { [[ " ${GRAZE_OWN_PACKAGES:-} " == *" $1 "* ]]; }

# Prints nothing for a package that is not installed.
installed_version() {
  { dpkg-query -W -f '${db:Status-Status} ${Version}\n' "$1" 2>/dev/null || true; } | sed -n 's/^installed //p'
}

# The version of a package that a build would use once the missing ones are installed, or nothing if there is none.
version_to_be_used() {
  local version
  if [[ $1 == cmake ]] && command -v cmake >/dev/null; then
    version=$(cmake --version | sed -n '1s/.* version //p') # which may come from pip or Kitware, and not from apt
  else
    version=$(installed_version "$1")
  fi
  [[ -n $version ]] || version=$(LC_ALL=C apt-cache policy "$1" 2>/dev/null | sed -n 's/^ *Candidate: //p') || true
  version=${version#*:}        # without Debian's epoch
  echo "${version%%[!0-9.]*}" # and without its revision
}

# Exits, with a line for each, if any of these packages would be too old.
refuse_old_packages() {
  local entry package least version faults=()
  for entry in "${least_versions[@]}"; do
    package=${entry%=*} least=${entry#*=}
    if [[ " $* " != *" $package "* ]] || is_own "$package"; then continue; fi
    version=$(version_to_be_used "$package")
    printf '%s\n' "$least" "${version:-0}" | sort --check=quiet --version-sort ||
      faults+=("Graze needs $package $least or later, and this system has ${version:-none}")
  done
  ((${#faults[@]})) || return 0
  printf '%s\n' "${faults[@]}" "Nothing was installed. docs/building.md says how to bring newer ones." >&2
  exit 2
}

# Installs the packages that are missing, and says so, unless the build would fail for the age of one of them. Without
# apt, it names them and lets the build try.
need() {
  if ! command -v apt-get >/dev/null; then
    echo "This needs what Debian calls: $*" >&2
    return
  fi
  local missing=() package as_root=()
  for package; do
    is_own "$package" || [[ -n $(installed_version "$package") ]] || missing+=("$package")
  done
  ((EUID == 0)) || as_root=(sudo)
  if ((${#missing[@]})); then
    echo "Missing: ${missing[*]}" >&2
    # Only fresh lists tell what apt would install. A broken third-party source need not stop that.
    "${as_root[@]}" apt-get update -qq >&2 || true
  fi
  refuse_old_packages "$@"
  ((${#missing[@]})) || return 0
  echo "Installing them" >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" \
    >/dev/null || {
    echo "That failed. As root, run: apt-get install ${missing[*]}" >&2
    exit 2
  }
}

# Installs Python packages in build/venv, and sets $venv to its bin folder and $packages to where they went.
need_python() {
  venv=$root/build/venv/bin
  [[ -x $venv/pip ]] || python3 -m venv "$root/build/venv"
  echo "Installing in build/venv: $*" >&2
  "$venv/pip" install --quiet --disable-pip-version-check "$@"
  packages=$(echo "$root"/build/venv/lib/python*/site-packages)
}

# Installs Coal's C++ library, a peer of perf/engines, and sets $coal to its prefix. It has a folder of its own, since it
# pins a version of NumPy. Call need_python first.
need_coal() {
  coal=$root/build/coal/cmeel.prefix
  [[ -f $coal/lib/libcoal.so ]] || "$venv/pip" install --quiet --upgrade --target "$root/build/coal" libcoal==3.0.3
}

# configure PRESET [-DOPTION=...]. A new build is for one GPU architecture, which is several times quicker than for all.
configure() {
  local preset=$1 first_time=() log
  shift
  if [[ ! -f $root/build/$preset/CMakeCache.txt ]]; then
    [[ -n ${CUDAARCHS:-} ]] || first_time+=("-DCMAKE_CUDA_ARCHITECTURES=$(nvidia-smi -L &>/dev/null && echo native || echo 75)")
    command -v ccache >/dev/null && first_time+=(-DCMAKE_{C,CXX,CUDA}_COMPILER_LAUNCHER=ccache)
  fi
  log=$(cmake -S "$root" --preset "$preset" --no-warn-unused-cli "${first_time[@]}" "$@" 2>&1) || {
    echo "$log" >&2
    exit 2
  }
}

# build PRESET [TARGET...]
build() {
  echo "Building $1" >&2
  ninja -C "$root/build/$1" -j "$(nproc)" "${@:2}" >&2
}

# Installs what pygraze is built with, and these from PyPI. Sets $with_pygraze to the options that make a preset build it.
need_pygraze() {
  need_python "${pygraze_packages[@]}" "$@"
  with_pygraze=(-DGRAZE_BUILD_PYTHON=ON "-DPython_EXECUTABLE=$venv/python")
}

# The same, and then builds pygraze in the release preset and lets $venv/python import it.
build_pygraze() {
  need "${build_packages[@]}" "${python_packages[@]}"
  need_pygraze "$@"
  configure release "${with_pygraze[@]}"
  build release pygraze
  export PYTHONPATH=$root/build/release/python PYTHONDONTWRITEBYTECODE=1
}
