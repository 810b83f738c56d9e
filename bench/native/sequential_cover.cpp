// The baseline: CoverLabel as the paper's pseudocode has it, on one thread, and one Pivot.
// It shares no code with the kernels. It skips edges that are used up, as any sensible version
// does.

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <random>
#include <unordered_map>
#include <vector>

extern "C" int64_t cover_flip_pivot(int64_t n, const int64_t* offsets, const int32_t* indices,
                                    int32_t edge_capacity, int32_t pair_capacity, uint64_t seed,
                                    int32_t* labels) {
  auto slot = [&](int32_t row, int32_t other) {
    return std::lower_bound(indices + offsets[row], indices + offsets[row + 1], other) - indices;
  };
  std::vector<int32_t> residual(offsets[n], edge_capacity);
  std::unordered_map<uint64_t, int32_t> pair_residual;
  pair_residual.reserve(offsets[n] / 4);
  int64_t bound = 0;
  for (int32_t j = 0; j < n; ++j)
    for (int64_t ij = offsets[j]; ij < offsets[j + 1]; ++ij)
      for (int64_t jk = ij + 1; jk < offsets[j + 1] && residual[ij]; ++jk) {
        if (!residual[jk]) continue;
        int32_t i = indices[ij], k = indices[jk];
        if (std::binary_search(indices + offsets[i], indices + offsets[i + 1], k)) continue;
        int32_t& ik = pair_residual.try_emplace(uint64_t(i) << 32 | k, pair_capacity).first->second;
        int32_t amount = std::min({residual[ij], residual[jk], ik});
        if (!amount) continue;
        residual[slot(i, j)] = residual[ij] -= amount;
        residual[slot(k, j)] = residual[jk] -= amount;
        ik -= amount;
        bound += amount;
      }

  std::vector<std::vector<int32_t>> missing(n);
  for (auto [pair, left] : pair_residual)
    if (!left) {
      missing[pair >> 32].push_back(int32_t(pair));
      missing[int32_t(pair)].push_back(int32_t(pair >> 32));
    }
  std::vector<int32_t> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::mt19937_64(seed));
  std::fill(labels, labels + n, -1);
  for (int32_t pivot : order) {
    if (labels[pivot] >= 0) continue;
    labels[pivot] = pivot;
    for (int64_t at = offsets[pivot]; at < offsets[pivot + 1]; ++at)
      if (residual[at] && labels[indices[at]] < 0) labels[indices[at]] = pivot;
    for (int32_t other : missing[pivot])
      if (labels[other] < 0) labels[other] = pivot;
  }
  return bound;
}
