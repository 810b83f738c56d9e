cmake_minimum_required(VERSION 3.18)
project(gpulamcc LANGUAGES CXX)

find_package(Threads REQUIRED)

add_library(kernels MODULE kernels/host/library.cpp)
target_compile_features(kernels PRIVATE cxx_std_17)
# Fused multiply-adds would round differently from one instruction set to the next.
target_compile_options(kernels PRIVATE -ffp-contract=off -fno-math-errno -fno-trapping-math -Wno-psabi)
target_link_libraries(kernels PRIVATE Threads::Threads)
set_target_properties(kernels PROPERTIES PREFIX "lib" SUFFIX ".so" CXX_VISIBILITY_PRESET hidden)

# A package of its own, so that it is found even when a checkout's gpulamcc/ hides the installed one.
install(TARGETS kernels DESTINATION _gpulamcc_kernels)
install(DIRECTORY kernels/ DESTINATION _gpulamcc_kernels)
file(WRITE ${CMAKE_BINARY_DIR}/__init__.py "")
install(FILES ${CMAKE_BINARY_DIR}/__init__.py DESTINATION _gpulamcc_kernels)
