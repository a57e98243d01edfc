# The project that the main build configures once for each GPU back end, with that back end's compiler.
cmake_minimum_required(VERSION 3.21)
project(kibu_solver LANGUAGES CXX)

option(KIBU_RESOURCE_REPORT "Print each CUDA kernel's registers and spills" OFF)
set(CMAKE_CXX_EXTENSIONS OFF)
enable_language(${KIBU_LANGUAGE})
find_package(Kokkos REQUIRED)
find_package(KokkosKernels REQUIRED)
include(../../cmake/SolverModule.cmake)
kibu_add_solver(${KIBU_BACKEND} BACKEND ${KIBU_BACKEND} TARGET ${KIBU_TARGET})
