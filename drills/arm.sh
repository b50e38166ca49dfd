#!/usr/bin/env bash
# make test-arm: the tests of core/ on 64-bit ARM Linux, emulated. Arguments replace pytest's.
#
# It needs Debian's qemu-user-static and mmdebstrap. An ARM Python, its packages and the compiled
# kernels are kept in ARM_ROOT, so that a second run only runs the tests.
set -euo pipefail
cd "$(dirname "$0")/.."
root=${ARM_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/reservoir-sweep-arm}
for tool in qemu-aarch64-static mmdebstrap; do
  command -v $tool >/dev/null || { echo "install qemu-user-static and mmdebstrap" >&2; exit 2; }
done

if [[ ! -d $root/system ]]; then
  rm -rf "$root/draft" && mkdir -p "$root"
  mmdebstrap --quiet --variant=extract --architectures=arm64 \
    --include=python3.11,libstdc++6,libgomp1 bookworm "$root/draft"
  mv "$root/draft" "$root/system"
fi
if ! cmp -s requirements/dev.txt "$root/installed.txt"; then
  rm -rf "$root/packages"
  # Not Ray, MLflow or the tools, which these tests do not import.
  .venv/bin/python -m pip install --quiet --no-compile --target "$root/packages" \
    --python-version 3.11 --only-binary :all: --constraint requirements/dev.txt \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    numba scipy pytest pandas pyarrow pydantic filelock psutil threadpoolctl tomli-w rich \
    optuna matplotlib jinja2 cloudpickle defusedxml
  cp requirements/dev.txt "$root/installed.txt"
fi

# Neoverse N1 is AWS's Graviton 2. Like Apple's processors, it has NEON and no SVE.
export QEMU_CPU=neoverse-n1 QEMU_LD_PREFIX=$root/system
# LLVM would read the host's /proc/cpuinfo.
export NUMBA_CPU_NAME=neoverse-n1 NUMBA_CPU_FEATURES=+neon NUMBA_CACHE_DIR=$root/kernels
export PYTHONHOME=$root/system/usr PYTHONPATH=$root/packages PYTHONPYCACHEPREFIX=$root/bytecode
unset PYTHONDONTWRITEBYTECODE
python=(qemu-aarch64-static "$root/system/usr/bin/python3.11" -s)
"${python[@]}" -c 'import platform; print(platform.machine()); assert platform.machine() == "aarch64"'
exec "${python[@]}" -m pytest -p no:cacheprovider --durations=8 "${@:-tests/core}"
