# Decides which solver modules to build, and builds each from src/solver.
include(Architectures)
include(CheckCXXSourceRuns)
include(ExternalProject)
include(Kokkos)

set(KIBU_BACKENDS "auto" CACHE STRING
    "auto (every toolchain found), usable (those with a device here), or a list of openmp, cuda and hip")
set(KIBU_CPU_LEVELS "host" CACHE STRING "host, or a list of base, avx2 and avx512: one OpenMP module for each")
foreach(backend OPENMP CUDA HIP)
  set(KIBU_${backend}_KOKKOS "" CACHE STRING "Prefixes of your own Kokkos and Kokkos Kernels for ${backend}")
endforeach()
find_program(KIBU_NVCC nvcc HINTS ENV CUDA_HOME ENV CUDA_PATH /usr/local/cuda PATH_SUFFIXES bin)
find_program(KIBU_HIPCC hipcc HINTS ENV ROCM_PATH /opt/rocm PATH_SUFFIXES bin)

# Each GPU module needs its own compiler, and so its own CMake project.
function(kibu_add_gpu_module backend)
  kibu_gpu_architectures(${backend} architectures)
  kibu_provide_kokkos(${backend} "${architectures}")
  if(NOT kokkos)
    return()
  endif()
  list(JOIN architectures + target) # a comma would split the macro's argument
  message(STATUS "The ${backend} module is for ${target}")
  string(REPLACE ";" "|" prefixes "${CMAKE_PREFIX_PATH}")
  string(MD5 toolchain "${target}${kokkos}${kernels}${compiler}")
  set(cmake ${CMAKE_COMMAND} -E env ${environment} ${CMAKE_COMMAND})
  set(work "${CMAKE_BINARY_DIR}/${backend}-${toolchain}")
  ExternalProject_Add(kibu_${backend}_build
    SOURCE_DIR "${PROJECT_SOURCE_DIR}/src/solver" BINARY_DIR "${work}" PREFIX "${work}.steps" LIST_SEPARATOR |
    CONFIGURE_COMMAND ${cmake} -S <SOURCE_DIR> -B <BINARY_DIR> -G "${CMAKE_GENERATOR}"
      "-DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM}" "-DCMAKE_CXX_COMPILER=${compiler}"
      "-DKokkos_DIR=${kokkos}" "-DKokkosKernels_DIR=${kernels}" -DKIBU_LANGUAGE=${language}
      "-DCMAKE_PREFIX_PATH=${prefixes}" -DCMAKE_BUILD_TYPE=Release -DKIBU_BACKEND=${backend} -DKIBU_TARGET=${target}
      -DKIBU_ONE_UNIT=${KIBU_ONE_UNIT}
    BUILD_COMMAND ${cmake} --build <BINARY_DIR>
    BUILD_ALWAYS ON BUILD_BYPRODUCTS "${work}/kibu-${backend}.so" INSTALL_COMMAND "")
  kibu_checksum_module(${backend} "${work}/kibu-${backend}.so" "${KIBU_MODULE_DIR}" kibu_${backend}_build)
endfunction()

# Copies a module to where the front end looks for it, with a checksum appended.
function(kibu_checksum_module name built directory target)
  set(copy "${directory}/kibu-${name}.so")
  add_custom_command(OUTPUT "${copy}" COMMAND ${CMAKE_COMMAND} -E make_directory "${directory}"
                     COMMAND kibu_module_tool checksum "${built}" "${copy}" DEPENDS "${built}" kibu_module_tool)
  add_custom_target(${target}_checksummed ALL DEPENDS "${copy}")
  add_dependencies(${target}_checksummed ${target})
  add_dependencies(kibu_modules ${target}_checksummed)
  if(directory STREQUAL KIBU_MODULE_DIR)
    install(FILES "${copy}" DESTINATION lib/kibu)
  endif()
endfunction()

function(kibu_host_cpu_level result)
  set(${result} base PARENT_SCOPE)
  foreach(level_and_feature "avx2;avx2" "avx512;avx512bw")
    list(GET level_and_feature 0 level)
    list(GET level_and_feature 1 feature)
    check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"${feature}\"); }" KIBU_HOST_HAS_${level})
    if(KIBU_HOST_HAS_${level})
      set(${result} ${level} PARENT_SCOPE)
    endif()
  endforeach()
endfunction()

# Asks the driver for its GPUs, as kibu itself does before it uses one.
function(kibu_has_device backend result)
  set(work "${CMAKE_BINARY_DIR}/probe")
  file(WRITE "${work}/main.cpp" "#include \"runtime/tool/drivers.cpp\"
int main(int, char** words) try { kibu::backend::describe_devices(words[1]); } catch (...) { return 1; }")
  try_run(status compiled "${work}" "${work}/main.cpp" ARGS ${backend} LINK_LIBRARIES ${CMAKE_DL_LIBS}
          CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${PROJECT_SOURCE_DIR}/src;${PROJECT_SOURCE_DIR}/include")
  string(COMPARE EQUAL "${status}" 0 found)
  set(${result} ${found} PARENT_SCOPE)
endfunction()

string(REPLACE "," ";" kibu_backends "${KIBU_BACKENDS}")
if(KIBU_BACKENDS MATCHES "^(auto|usable)$")
  set(kibu_backends openmp)
  set(gpu_backends cuda hip)
  set(gpu_compilers KIBU_NVCC KIBU_HIPCC)
  foreach(backend gpu_compiler IN ZIP_LISTS gpu_backends gpu_compilers)
    set(wanted "${${gpu_compiler}}")
    if(wanted AND KIBU_BACKENDS STREQUAL "usable")
      kibu_has_device(${backend} wanted)
    endif()
    if(wanted AND NOT backend IN_LIST kibu_deferred)
      list(APPEND kibu_backends ${backend})
    endif()
  endforeach()
endif()
foreach(backend IN LISTS kibu_backends)
  if(NOT backend MATCHES "^(openmp|cuda|hip)$")
    message(FATAL_ERROR "KIBU_BACKENDS names \"${backend}\"; the back ends are openmp, cuda and hip.")
  elseif(backend STREQUAL "cuda" AND NOT KIBU_NVCC)
    message(FATAL_ERROR "The cuda back end needs nvcc from NVIDIA's CUDA toolkit on PATH or in CUDA_HOME.")
  elseif(backend STREQUAL "hip" AND NOT KIBU_HIPCC)
    message(FATAL_ERROR "The hip back end needs hipcc from ROCm on PATH or in ROCM_PATH.")
  endif()
endforeach()
message(STATUS "kibu back ends: ${kibu_backends}")

# A module left from an earlier choice of back ends or levels would still be loaded.
file(GLOB modules "${KIBU_MODULE_DIR}/kibu-openmp*.so" "${KIBU_MODULE_DIR}/kibu-cuda.so" "${KIBU_MODULE_DIR}/kibu-hip.so")
foreach(module IN LISTS modules)
  string(REGEX REPLACE ".*/kibu-([a-z]+)[^/]*$" "\\1" backend "${module}")
  if(NOT backend IN_LIST kibu_backends OR (backend STREQUAL "openmp" AND NOT KIBU_CPU_LEVELS STREQUAL KIBU_LAST_LEVELS))
    file(REMOVE "${module}")
  endif()
endforeach()
set(KIBU_LAST_LEVELS "${KIBU_CPU_LEVELS}" CACHE INTERNAL "")

add_custom_target(kibu_modules)
foreach(backend cuda hip)
  if(backend IN_LIST kibu_backends)
    kibu_add_gpu_module(${backend})
  endif()
endforeach()
kibu_host_cpu_level(KIBU_HOST_LEVEL)
if("openmp" IN_LIST kibu_backends)
  kibu_provide_kokkos(openmp "")
  set(KIBU_CPU_KOKKOS_DIR "${kokkos}" CACHE INTERNAL "")
  # These hide what the user set, which may be meant for a GPU.
  set(Kokkos_DIR "${kokkos}")
  set(KokkosKernels_DIR "${kernels}")
  find_package(Kokkos REQUIRED)
  find_package(KokkosKernels REQUIRED)
  include(SolverModule)
  string(REPLACE "host" ${KIBU_HOST_LEVEL} levels "${KIBU_CPU_LEVELS}")
  string(REPLACE "," ";" levels "${levels}")
  if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    set(levels base)
  endif()
  foreach(level IN LISTS levels)
    kibu_add_solver(openmp-${level} BACKEND openmp TARGET ${level})
    kibu_checksum_module(openmp-${level} "${CMAKE_BINARY_DIR}/kibu-openmp-${level}.so" "${KIBU_MODULE_DIR}"
                     kibu-openmp-${level})
    set(KIBU_SOLVER_OBJECTS kibu-openmp-${level}-objects)
  endforeach()
endif()
