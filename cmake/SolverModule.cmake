# kibu_add_solver(NAME BACKEND b TARGET t [ON library]) builds src/solver into kibu-NAME.so, and into
# the object library kibu-NAME-objects for tests and benchmarks. The target is a CPU level or a GPU architecture.
# The library stands in for Kokkos.
include_guard()

function(kibu_add_solver name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "BACKEND;TARGET;ON" "")
  get_filename_component(root "${CMAKE_CURRENT_FUNCTION_LIST_DIR}" DIRECTORY)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${root}/src/solver/*.cpp")
  # A module does not link to the library, so it has a copy of the little that it needs.
  list(APPEND sources "${root}/src/model/distributions.cpp")
  set(objects kibu-${name}-objects)
  add_library(${objects} OBJECT ${sources})
  target_include_directories(${objects} PUBLIC "${root}/include" "${root}/src")
  target_compile_features(${objects} PUBLIC cxx_std_17)
  if(arg_ON)
    target_link_libraries(${objects} PUBLIC ${arg_ON})
  else()
    string(TOUPPER ${arg_BACKEND} device)
    if(NOT device IN_LIST Kokkos_DEVICES)
      message(FATAL_ERROR "The Kokkos in ${Kokkos_DIR} was not built for ${arg_BACKEND}.")
    endif()
    target_link_libraries(${objects} PUBLIC Kokkos::kokkos Kokkos::kokkoskernels)
  endif()
  if(KIBU_LANGUAGE MATCHES "CUDA|HIP")
    set_source_files_properties(${sources} PROPERTIES LANGUAGE ${KIBU_LANGUAGE})
    set_target_properties(${objects} PROPERTIES ${KIBU_LANGUAGE}_ARCHITECTURES OFF) # Kokkos brings the flag
  endif()
  # A unit for each solver, so that editing one recompiles no other. Every unit instantiates the same Kokkos
  # templates again, so a build that nobody edits takes less time as a single unit.
  set_target_properties(${objects} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF UNITY_BUILD ON
                                              UNITY_BUILD_BATCH_SIZE 0)
  if(NOT KIBU_ONE_UNIT)
    set_target_properties(${objects} PROPERTIES UNITY_BUILD_MODE GROUP)
    foreach(source IN LISTS sources)
      string(REGEX REPLACE ".*/src/solver/([a-z]+)/.*" "\\1" folder "${source}")
      if(folder STREQUAL source)
        set(folder shared)
      endif()
      set_source_files_properties("${source}" PROPERTIES UNITY_GROUP ${folder})
    endforeach()
  endif()
  target_compile_definitions(${objects} PRIVATE KIBU_TARGET=${arg_TARGET})

  if(arg_BACKEND STREQUAL "cuda" AND CMAKE_CXX_COMPILER MATCHES "nvcc_wrapper$")
    # nvcc only warns of calls across execution spaces, and Kokkos 3.4's wrapper cannot pass it -Werror.
    foreach(diagnostic 20011 20013 20014 20015)
      target_compile_options(${objects} PRIVATE "SHELL:-Xcudafe --diag_error=${diagnostic}")
    endforeach()
    target_compile_options(${objects} PRIVATE $<$<BOOL:${KIBU_RESOURCE_REPORT}>:-Xptxas=-v>)
  elseif(arg_BACKEND STREQUAL "openmp")
    target_compile_options(${objects} PUBLIC -ffp-contract=fast -fno-math-errno)
    set(avx2 -mavx2 -mfma -mbmi -mbmi2 -mpopcnt -mlzcnt)
    if(arg_TARGET STREQUAL "avx2")
      target_compile_options(${objects} PUBLIC ${avx2})
    elseif(arg_TARGET STREQUAL "avx512")
      target_compile_options(${objects} PUBLIC ${avx2} -mavx512f -mavx512bw -mavx512dq -mavx512vl)
    elseif(NOT arg_TARGET STREQUAL "base")
      message(FATAL_ERROR "KIBU_CPU_LEVELS names \"${arg_TARGET}\"; the levels are host, base, avx2 and avx512.")
    endif()
  endif()

  add_library(kibu-${name} MODULE)
  target_link_libraries(kibu-${name} PRIVATE ${objects})
  # Exporting the entry point alone lets several copies of Kokkos live in one process.
  target_link_options(kibu-${name} PRIVATE "LINKER:--version-script=${root}/src/solver/exports.map")
  set_target_properties(kibu-${name} PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY "${CMAKE_BINARY_DIR}")
endfunction()
