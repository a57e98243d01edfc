cmake_minimum_required(VERSION 3.21)
project(kibu_examples LANGUAGES CXX)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(kibu REQUIRED)
add_executable(mitigate mitigate.cpp)
target_link_libraries(mitigate PRIVATE kibu::kibu)

find_package(Kokkos QUIET)
if(Kokkos_FOUND)
  add_executable(own_operator own_operator.cpp)
  target_link_libraries(own_operator PRIVATE kibu::iteration Kokkos::kokkos)
endif()
