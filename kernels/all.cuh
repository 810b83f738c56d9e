// Every shared kernel, in order. For NVRTC, Python joins these files into one text, because
// CuPy's cache does not notice a change in an included file.
#include "platform.cuh"
#include "common.cuh"
#include "pair_filter.cuh"
#include "wedges.cuh"
#include "cover.cuh"
#include "clusters.cuh"
#include "moves.cuh"
#include "star_rows.cuh"
#include "star_growth.cuh"
#include "star_claims.cuh"
#include "relaxations.cuh"
