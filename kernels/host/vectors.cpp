// The kernels that gain from wide registers, for a library of one instruction set.

#include "calling.hpp"

// clang-format off
#include "../platform.cuh"
#include "../platform_vectors.cuh"
#include "../common.cuh"
#include "../row_sums.cuh"
#include "../spectral_wedges.cuh"
#include "../spectral_ascent.cuh"
#include "../spectral_blocks.cuh"
#include "../spectral_check.cuh"
