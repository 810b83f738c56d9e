cmake_minimum_required(VERSION 3.18)
project(gpulamcc LANGUAGES CXX)

find_package(Threads REQUIRED)

# They go into a package of their own, so that it is found even when a checkout's gpulamcc/ hides
# the installed one.
function(add_kernels name source)
  add_library(${name} MODULE kernels/host/${source})
  target_compile_features(${name} PRIVATE cxx_std_17)
  # Fused multiply-adds would round differently from one instruction set to the next.
  target_compile_options(${name} PRIVATE -ffp-contract=off -fno-math-errno -fno-trapping-math -Wno-psabi ${ARGN})
  set_target_properties(${name} PROPERTIES PREFIX "lib" SUFFIX ".so" CXX_VISIBILITY_PRESET hidden)
  install(TARGETS ${name} DESTINATION _gpulamcc_kernels)
endfunction()

add_kernels(kernels library.cpp)
target_link_libraries(kernels PRIVATE Threads::Threads)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" IS_X86_64)
if(IS_X86_64)
  add_kernels(vectors256 vectors.cpp -mavx2)
  add_kernels(vectors512 vectors.cpp -mavx512bw -mavx512vl -mprefer-vector-width=512)
endif()

install(DIRECTORY kernels/ DESTINATION _gpulamcc_kernels)
file(WRITE ${CMAKE_BINARY_DIR}/__init__.py "")
install(FILES ${CMAKE_BINARY_DIR}/__init__.py DESTINATION _gpulamcc_kernels)
