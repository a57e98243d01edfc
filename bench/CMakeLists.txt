find_package(benchmark REQUIRED)

add_executable(kibu_bench_solves solves.cpp)
target_link_libraries(kibu_bench_solves PRIVATE kibu benchmark::benchmark)

# The kernels are timed directly, so these are compiled with the OpenMP module's objects.
add_executable(kibu_bench_kernels kernels.cpp)
target_link_libraries(kibu_bench_kernels PRIVATE kibu ${KIBU_SOLVER_OBJECTS} benchmark::benchmark)
