// The CPU library: the kernels that a GPU gets, compiled for the host, and the host-only loops.

#include "calling.hpp"

#include "../all.cuh"

#include "check_rows.hpp"
#include "pivot_by_budget.hpp"
#include "pool.hpp"
