# Builds missing libraries from the distribution's source packages, at configure time and without root.
include_guard()
include(ProcessorCount)

set(KIBU_DEPS_DIR "${CMAKE_BINARY_DIR}/deps" CACHE PATH "Where bootstrapped libraries are built")

# Further arguments are patterns for the members to unpack.
function(kibu_fetch_source package advice)
  set(destination "${KIBU_DEPS_DIR}/source/${package}")
  if(EXISTS "${destination}")
    return()
  endif()
  message(STATUS "Fetching the source package ${package} (up to 170 MB, kept for later builds)")
  execute_process(
    COMMAND bash "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/fetch-debian-source" ${package} "${KIBU_DEPS_DIR}/download"
    RESULT_VARIABLE failed OUTPUT_VARIABLE archive OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_VARIABLE log)
  if(failed)
    message(FATAL_ERROR "Could not get the source package ${package}:\n${log}\n${advice}")
  endif()
  # CMake unpacks every kind of archive by itself, where tar would need xz or bzip2 installed.
  file(REMOVE_RECURSE "${destination}.part")
  file(ARCHIVE_EXTRACT INPUT "${archive}" DESTINATION "${destination}.part" PATTERNS ${ARGN})
  file(GLOB top LIST_DIRECTORIES true "${destination}.part/*")
  file(RENAME "${top}" "${destination}")
  file(REMOVE_RECURSE "${destination}.part")
endfunction()

# Configures, builds and installs one CMake project into PREFIX, unless that has been done.
function(kibu_bootstrap name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "SOURCE;PREFIX;COMPILER;TAKES" "OPTIONS;ENVIRONMENT")
  set(work "${arg_PREFIX}/build-${name}")
  if(EXISTS "${work}.done")
    return()
  endif()
  if(NOT arg_TAKES)
    set(arg_TAKES "10 s")
  endif()
  message(STATUS "Building ${name}, once, in ${arg_PREFIX} (about ${arg_TAKES})")
  ProcessorCount(jobs)
  file(REMOVE_RECURSE "${work}")
  if(CMAKE_CROSSCOMPILING)
    list(APPEND arg_OPTIONS "-DCMAKE_SYSTEM_NAME=${CMAKE_SYSTEM_NAME}" "-DCMAKE_SYSTEM_PROCESSOR=${CMAKE_SYSTEM_PROCESSOR}")
  endif()
  # Kokkos looks for libdl as a file, which a compiler with a C library of its own keeps where CMake does not look.
  list(JOIN CMAKE_CXX_IMPLICIT_LINK_DIRECTORIES ":" libraries)
  list(JOIN CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES ":" headers)
  set(cmake ${CMAKE_COMMAND} -E env "CMAKE_LIBRARY_PATH=${libraries}:$ENV{CMAKE_LIBRARY_PATH}"
            "CMAKE_INCLUDE_PATH=${headers}:$ENV{CMAKE_INCLUDE_PATH}" ${arg_ENVIRONMENT} ${CMAKE_COMMAND})
  execute_process(
    COMMAND ${cmake} -S "${arg_SOURCE}" -B "${work}" -G "${CMAKE_GENERATOR}"
            "-DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM}" "-DCMAKE_CXX_COMPILER=${arg_COMPILER}"
            "-DCMAKE_INSTALL_PREFIX=${arg_PREFIX}" "-DCMAKE_PREFIX_PATH=${arg_PREFIX}"
            -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_BUILD_TYPE=Release -DCMAKE_POSITION_INDEPENDENT_CODE=ON
            -DCMAKE_CXX_STANDARD=17 -DCMAKE_CXX_EXTENSIONS=OFF -DBUILD_SHARED_LIBS=OFF
            -DCMAKE_POLICY_VERSION_MINIMUM=3.5 ${arg_OPTIONS}
    RESULT_VARIABLE failed OUTPUT_VARIABLE log ERROR_VARIABLE log)
  if(NOT failed)
    execute_process(COMMAND ${cmake} --build "${work}" --target install --parallel ${jobs}
                    RESULT_VARIABLE failed OUTPUT_VARIABLE log ERROR_VARIABLE log)
  endif()
  if(failed)
    message(FATAL_ERROR "Building ${name} failed:\n${log}")
  endif()
  file(REMOVE_RECURSE "${work}")
  file(TOUCH "${work}.done")
endfunction()
