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
export SWEEP_JOB=$SLURM_JOB_ID-${RANDOM}${RANDOM}
# The same short path on every node: Ray's sockets lie in it.
export SWEEP_SCRATCH=/tmp/ray-$SWEEP_JOB
join_seconds=${SWEEP_JOIN_SECONDS:-120}

say() { echo "sweep.sbatch: $*" >&2; }

address_of() {
  local name
  name=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
  python -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "$name"
}

# Spilled matrices, compiled kernels and all else that is temporary go where the job removes them.
use_private_folders() {
  export TMPDIR=${TMPDIR:-/tmp}/sweep-$SWEEP_JOB
  export RAY_TMPDIR=$SWEEP_SCRATCH
  (umask 077 && mkdir -p "$SWEEP_SCRATCH" "$TMPDIR") && [[ -O $SWEEP_SCRATCH && -O $TMPDIR ]]
}

remove_private_folders() {
  for _ in 1 2 3; do # a process that is ending may write once more
    rm -rf "$SWEEP_SCRATCH" "$TMPDIR" 2>/dev/null || true
    sleep 0.5
  done
}

# end_within SECONDS PID. SLURM's own SIGKILL, soon after its SIGTERM, would leave the folders.
end_within() {
  local until=$((SECONDS + $1))
  kill -TERM -- "$2" 2>/dev/null || return 0
  while kill -0 -- "$2" 2>/dev/null && ((SECONDS < until)); do sleep 0.2; done
  kill -KILL -- "$2" 2>/dev/null || true
}

# Runs on each node. Ray would size itself to the whole machine, and take fixed ports.
ray_node() {
  local cores=${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE} megabytes home
  megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cores))}
  ((megabytes)) || megabytes=$((2048 * cores))
  use_private_folders || exit 1
  trap remove_private_folders EXIT
  trap 'trap "" TERM; end_within 8 $!; exit 0' TERM
  home=$(mktemp -d "$SWEEP_SCRATCH/home-XXXX")
  echo '{}' >"$home/ray_bootstrap_config.yaml" # or Ray asks the cloud metadata addresses
  cd "$home" || exit 1
  HOME=$home SLURM_MEM_PER_NODE=$megabytes python -u -P -m sweep.cluster.node "$@" \
    --num-cpus="$cores" --num-gpus=0 --log-style=record --log-color=false \
    --memory=$((megabytes * 2 ** 20)) --object-store-memory=$((megabytes * 2 ** 20 / 10)) \
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 &
  wait $!
}
export -f ray_node use_private_folders remove_private_folders end_within

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
outer_tmpdir=${TMPDIR:-/tmp}
declare -A steps
start_node() {
  local node=$1
  shift
  TMPDIR=$outer_tmpdir srun --nodes=1 --ntasks=1 --nodelist="$node" --overlap --export=ALL \
    --cpus-per-task="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}" \
    bash -c 'ray_node "$@"' ray "$(address_of "$node")" "$@" >"$TMPDIR/$node.log" 2>&1 &
  steps[$node]=$!
}

has_started() { grep -qs "Ray runtime started" "$TMPDIR/$1.log"; }

report() {
  say "Ray on $1 $2. Its output:"
  tail -n 40 "$TMPDIR/$1.log" | sed "s/^/  $1: /" >&2 || true
  unset "steps[$1]"
}

# Names each node that has ended, or has not joined in time. The sweep goes on without it.
check_nodes() {
  for node in "${!steps[@]}"; do
    if ! kill -0 "${steps[$node]}" 2>/dev/null; then
      report "$node" "$(has_started "$node" && echo "has ended" || echo "did not start")"
    elif ((SECONDS - started > join_seconds)) && ! has_started "$node"; then
      report "$node" "has not started after $join_seconds s"
    fi
  done
}

# Never `ray stop`, which would end the user's other clusters on these nodes as well.
stop_nodes() {
  trap '' TERM
  scancel --quiet --signal=TERM "$SLURM_JOB_ID" || true # this job's steps, and not this script
  wait
  remove_private_folders
}
use_private_folders
trap stop_nodes EXIT

head=$(address_of "${nodes[0]}") # where this script runs
port=$(python -c 'import socket, sys
print(socket.create_server((sys.argv[1], 0)).getsockname()[1])' "$head")
say "starting Ray on ${nodes[*]}"
started=$SECONDS
start_node "${nodes[0]}" --head --port="$port" --include-dashboard=false --temp-dir="$SWEEP_SCRATCH"
until has_started "${nodes[0]}"; do
  check_nodes
  ((${#steps[@]})) || exit 1
  sleep 0.5
done
started=$SECONDS
for node in "${nodes[@]:1}"; do
  start_node "$node" --address="$head:$port"
done

# The sweep takes up the other nodes as they join. It saves on SIGTERM, and resumes when run again.
sweep run "$@" --address "$head:$port" &
driver=$!
ending=""
trap 'ending=cancelled' TERM
trap 'ending=out_of_time' USR1
while [[ ! $ending ]] && kill -0 "$driver" 2>/dev/null; do
  check_nodes
  sleep 1 &
  wait $! || true # which a signal ends at once
done
case $ending in
out_of_time) end_within 90 "$driver" ;;
cancelled)
  # SLURM is ending Ray's head too, and the driver may be left waiting for its answer.
  end_within 10 "$driver"
  say "stopped. The results so far are saved; submit the job again to resume."
  ;;
esac
status=0
wait "$driver" || status=$?
if [[ $ending == out_of_time ]] && ((status)); then
  scontrol requeue "$SLURM_JOB_ID" # SLURM requeues a pre-empted job by itself
fi
exit "$status"
