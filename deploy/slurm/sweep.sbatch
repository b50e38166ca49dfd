#!/usr/bin/env bash
# sbatch [SLURM's options] sweep.sbatch CONFIG|PRESET [options of `sweep run`]
#
# Submit it with the environment active, from a folder that all nodes share.
#SBATCH --job-name=sweep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=2:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
# shellcheck disable=SC2317 # srun and traps call the functions
set -euo pipefail
(($#)) || { echo "usage: sbatch sweep.sbatch CONFIG|PRESET [options]" >&2; exit 2; }

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
PYTHONUSERBASE=$(python -c 'import site; print(site.getuserbase())')
export RAY_AUTH_TOKEN PYTHONUSERBASE
# The same short path on every node: Ray's sockets lie in it.
export SWEEP_SCRATCH=/tmp/ray-$SLURM_JOB_ID-${RANDOM}${RANDOM}

address_of() {
  local name
  name=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
  python -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "$name"
}

# Runs on each node. Ray would size itself to the whole machine, and take fixed ports.
ray_node() {
  local cores=${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE} megabytes home
  megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cores))}
  ((megabytes)) || megabytes=$((2048 * cores))
  (umask 077 && mkdir -p "$SWEEP_SCRATCH") && [[ -O $SWEEP_SCRATCH ]] || exit 1
  home=$(mktemp -d "$SWEEP_SCRATCH/home-XXXX")
  echo '{}' >"$home/ray_bootstrap_config.yaml" # or Ray asks the cloud metadata addresses
  trap 'rm -rf "$SWEEP_SCRATCH"' EXIT
  trap : TERM # SLURM signals Ray too; clean up once it has gone
  cd "$home" || exit 1
  HOME=$home SLURM_MEM_PER_NODE=$megabytes python -P -m sweep.cluster.node "$@" \
    --num-cpus="$cores" --num-gpus=0 \
    --memory=$((megabytes * 2 ** 20)) --object-store-memory=$((megabytes * 2 ** 20 / 10)) \
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 >/dev/null
}
export -f ray_node

steps=()
start_node() {
  local node=$1
  shift
  srun --nodes=1 --ntasks=1 --nodelist="$node" --overlap --export=ALL \
    --cpus-per-task="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}" \
    bash -c 'ray_node "$@"' ray "$(address_of "$node")" "$@" &
  steps+=($!)
}

# Never `ray stop`, which would end the user's other clusters on these nodes as well.
stop_nodes() {
  trap '' TERM
  scancel --quiet --signal=TERM "$SLURM_JOB_ID" || true # this job's steps, and not this script
  wait
}
trap stop_nodes EXIT

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head=$(address_of "${nodes[0]}") # where this script runs
port=$(python -c 'import socket, sys
print(socket.create_server((sys.argv[1], 0)).getsockname()[1])' "$head")
start_node "${nodes[0]}" --head --port="$port" --include-dashboard=false --temp-dir="$SWEEP_SCRATCH"
until compgen -G "$SWEEP_SCRATCH/session_latest/sockets/raylet*" >/dev/null; do
  kill -0 "${steps[0]}" 2>/dev/null || { echo "Ray's head did not start" >&2; exit 1; }
  sleep 1
done
for node in "${nodes[@]:1}"; do
  start_node "$node" --address="$head:$port"
done

# The sweep takes up the other nodes as they join. It saves on SIGTERM, and resumes when run again.
sweep run "$@" --address "$head:$port" &
driver=$!
out_of_time=0
trap 'kill -TERM "$driver" 2>/dev/null || true' TERM
trap 'out_of_time=1; kill -TERM "$driver" 2>/dev/null || true' USR1
status=0
wait "$driver" || status=$?
while kill -0 "$driver" 2>/dev/null; do # a signal ends `wait` early
  status=0
  wait "$driver" || status=$?
done
if ((out_of_time && status)); then
  scontrol requeue "$SLURM_JOB_ID" # SLURM requeues a pre-empted job by itself
fi
exit "$status"
