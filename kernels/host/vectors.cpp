// The kernels that gain from wide registers, for a library of one instruction set.

#include "calling.hpp"

// clang-format off
#include "../core/platform.cuh"
#include "../core/platform_vectors.cuh"
#include "../core/common.cuh"
#include "../spectral/row_sums.cuh"
#include "../spectral/wedges.cuh"
#include "../spectral/doubling.cuh"
#include "../spectral/ascent.cuh"
#include "../spectral/blocks.cuh"
#include "../spectral/check.cuh"
