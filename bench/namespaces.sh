#!/usr/bin/env bash
# Runs one call with the client, the scheduler and two workers each in a network namespace of its
# own, joined by a bridge, and compares it with the same call on one worker. It needs root and
# iproute2. Usage: bench/namespaces.sh GRAPH.lcc
set -euo pipefail
graph=$(realpath "$1") scratch=$(mktemp -d) prefix="lcc$$" scheduler=tcp://10.77.0.1:8786
hosts=(scheduler first second client)

clean_up() {
  for host in switch "${hosts[@]}"; do
    ip netns pids "$prefix-$host" | xargs -r kill -9
    ip netns delete "$prefix-$host"
  done
  rm -rf "$scratch"
}
trap clean_up EXIT

on() { ip netns exec "$prefix-$1" "${@:2}"; }

ip netns add "$prefix-switch"
on switch ip link add bridge0 up type bridge
for at in "${!hosts[@]}"; do
  host=${hosts[at]}
  ip netns add "$prefix-$host"
  on switch ip link add "port$at" type veth peer name eth0 netns "$prefix-$host"
  on switch ip link set "port$at" master bridge0 up
  on "$host" ip address add "10.77.0.$((at + 1))/24" dev eth0
  on "$host" ip link set eth0 up
  on "$host" ip link set lo up
done

start_worker() {
  on "$1" dask worker "$scheduler" --interface eth0 --nthreads 1 --no-nanny --no-dashboard \
    --memory-limit 0 --local-directory "$scratch" > "$scratch/$1.log" 2>&1 &
  until grep -qs "Registered to" "$scratch/$1.log"; do kill -0 $! && sleep 0.2; done
}

cluster() {
  on client gpulamcc cluster "$graph" --objective modularity --scheduler "$scheduler" \
    -o "$scratch/$1.csv" --certificate "$scratch/$1.npz"
}

on scheduler dask scheduler --interface eth0 --no-dashboard > "$scratch/scheduler.log" 2>&1 &
start_worker first
cluster one > /dev/null
start_worker second
cluster two
cmp "$scratch/one.csv" "$scratch/two.csv"
gpulamcc verify "$graph" "$scratch/two.npz"
for host in "${hosts[@]}"; do
  echo "$host sent $(($(on "$host" cat /sys/class/net/eth0/statistics/tx_bytes) >> 20)) MiB"
done
