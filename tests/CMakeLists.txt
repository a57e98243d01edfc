find_package(Catch2 REQUIRED)

function(kibu_add_test_program name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE kibu kibu_test_main)
  target_compile_options(${name} PRIVATE -O1)
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

add_library(kibu_test_main OBJECT common/main.cpp)
target_include_directories(kibu_test_main PUBLIC .)
target_link_libraries(kibu_test_main PUBLIC Catch2::Catch2)
target_compile_options(kibu_test_main PRIVATE -O0)

kibu_add_test_program(kibu_tests solver/solver_test.cpp solver/device_test.cpp estimator/estimator_test.cpp
                      response/response_test.cpp core/ranks_test.cpp core/distributions_test.cpp io/fuzz_test.cpp)
foreach(group solver estimator model ranks fuzz)
  add_test(NAME ${group} COMMAND kibu_tests "[${group}]")
endforeach()

kibu_add_test_program(kibu_operator_tests solver/operator_test.cpp structured/structured_test.cpp structured/parity_search_test.cpp
                      solver/public_operator_test.cpp)
target_link_libraries(kibu_operator_tests PRIVATE ${KIBU_SOLVER_OBJECTS})
add_test(NAME operators COMMAND kibu_operator_tests)

if(KIBU_EMULATOR)
  add_subdirectory(rig)
endif()

if(NOT KIBU_SANITIZE)
# The tests build these against an installed tree; they are listed here so that the linter sees them.
  file(GLOB examples CONFIGURE_DEPENDS ../examples/cpp/*.cpp)
  add_library(kibu_examples OBJECT EXCLUDE_FROM_ALL ${examples})
  target_link_libraries(kibu_examples PRIVATE kibu Kokkos::kokkos)
endif()
