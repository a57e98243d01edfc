# Finds or bootstraps a Kokkos and Kokkos Kernels for each back end.
include_guard()
include(Bootstrap)

set(KIBU_KOKKOS_ADVICE
    "Install Kokkos and Kokkos Kernels (for example `spack install kokkos-kernels ^kokkos+openmp+pic`) \
and add both to CMAKE_PREFIX_PATH, or name them in KIBU_<BACKEND>_KOKKOS.")

# The back end that an installed Kokkos serves: cuda, hip, openmp, or nothing for a Serial-only build.
function(kibu_backend_of_kokkos config_dir result)
  file(GLOB configs "${config_dir}/KokkosConfig*.cmake")
  set(devices "")
  foreach(config IN LISTS configs)
    file(STRINGS "${config}" lines REGEX "Kokkos_DEVICES ")
    string(APPEND devices "${lines}")
  endforeach()
  set(${result} "" PARENT_SCOPE)
  foreach(backend openmp hip cuda) # a GPU build often has OpenMP too, so the later match wins
    string(TOUPPER ${backend} device)
    if(devices MATCHES "[ ;]${device}[;)]")
      set(${result} ${backend} PARENT_SCOPE)
    endif()
  endforeach()
endfunction()

# The user's own Kokkos for this back end, as a list of prefixes. find_package cannot make this choice: it
# would import the first Kokkos that it meets, whatever its back end.
function(kibu_own_kokkos backend result)
  string(TOUPPER ${backend} upper)
  set(${result} "${KIBU_${upper}_KOKKOS}" PARENT_SCOPE)
  if(KIBU_${upper}_KOKKOS)
    return()
  endif()
  string(REPLACE ":" ";" from_environment "$ENV{Kokkos_ROOT}:$ENV{CMAKE_PREFIX_PATH}")
  foreach(prefix IN LISTS Kokkos_DIR Kokkos_ROOT CMAKE_PREFIX_PATH from_environment CMAKE_SYSTEM_PREFIX_PATH)
    file(GLOB configs "${prefix}/KokkosConfig.cmake" "${prefix}/lib*/cmake/Kokkos/KokkosConfig.cmake"
         "${prefix}/lib/*/cmake/Kokkos/KokkosConfig.cmake")
    foreach(config IN LISTS configs)
      get_filename_component(config_dir "${config}" DIRECTORY)
      kibu_backend_of_kokkos("${config_dir}" served)
      if(served STREQUAL backend)
        set(${result} ${prefix} ${KokkosKernels_ROOT} ${KokkosKernels_DIR} ${CMAKE_PREFIX_PATH} PARENT_SCOPE)
        return()
      endif()
    endforeach()
  endforeach()
endfunction()

function(kibu_replace_in file old new)
  file(READ "${file}" text)
  string(REPLACE "${old}" "${new}" text "${text}")
  file(WRITE "${file}" "${text}")
endfunction()

# Kokkos 3.4 predates CUDA 12's removal of sm_35 and CUDA 13's new signatures.
function(kibu_adapt_kokkos_to_cuda kokkos)
  if(EXISTS "${kokkos}/adapted" OR NOT EXISTS "${kokkos}/core/src/Cuda/Kokkos_Cuda_Half.hpp")
    return()
  endif()
  set(cuda "${kokkos}/core/src/Cuda")
  kibu_replace_in("${kokkos}/bin/nvcc_wrapper" "default_arch=\"sm_35\"" "default_arch=\"sm_75\"")
  kibu_replace_in("${cuda}/Kokkos_Cuda_Half.hpp" "#ifdef KOKKOS_ENABLE_CUDA\n" "#if 0\n")
  kibu_replace_in("${cuda}/Kokkos_CudaSpace.cpp" "CUDA_SAFE_CALL(cudaMemPrefetchAsync(ptr, bytes, space.cuda_device(),"
    "const int device = space.cuda_device();\n#if CUDART_VERSION >= 13000\n\
#define KOKKOS_PREFETCH_TO cudaMemLocation{cudaMemLocationTypeDevice, device}, 0\n#else\n\
#define KOKKOS_PREFETCH_TO device\n#endif\nCUDA_SAFE_CALL(cudaMemPrefetchAsync(ptr, bytes, KOKKOS_PREFETCH_TO,")
  kibu_replace_in("${cuda}/Kokkos_Cuda_Graph_Impl.hpp" "&pred_cuda_node, &cuda_node, 1)"
                  "&pred_cuda_node, &cuda_node, KOKKOS_EDGE_DATA 1)")
  kibu_replace_in("${cuda}/Kokkos_Cuda_Graph_Impl.hpp" "#include <cuda_runtime_api.h>"
    "#include <cuda_runtime_api.h>\n#if CUDART_VERSION >= 13000\n#define KOKKOS_EDGE_DATA nullptr,\n#else\n\
#define KOKKOS_EDGE_DATA\n#endif")
  file(TOUCH "${kokkos}/adapted")
endfunction()

# Kokkos' name for an architecture, read from the table in its own build system.
function(kibu_kokkos_architecture kokkos architecture result)
  file(STRINGS "${kokkos}/cmake/kokkos_arch.cmake" lines REGEX "_ARCH\\([A-Z0-9_]+ +${architecture}\\)")
  if(NOT lines MATCHES "_ARCH\\(([A-Z0-9_]+) ")
    set(severity FATAL_ERROR)
    if(KIBU_BACKENDS STREQUAL "auto") # the CPU module is still worth having
      set(severity WARNING)
    endif()
    message(${severity} "The distribution's Kokkos does not know the GPU architecture ${architecture} "
                        "(3.4 ends at Ampere and MI100), so that module is not built. ${KIBU_KOKKOS_ADVICE}")
    set(${result} "" PARENT_SCOPE)
    return()
  endif()
  set(${result} ${CMAKE_MATCH_1} PARENT_SCOPE)
endfunction()

# Sets <backend>_prefixes, <backend>_compiler and <backend>_environment for building that back end's module.
function(kibu_provide_kokkos backend architecture)
  kibu_own_kokkos(${backend} prefixes)
  set(compiler "${CMAKE_CXX_COMPILER}")
  set(environment "")
  if(backend STREQUAL "cuda")
    get_filename_component(cuda_bin "${KIBU_NVCC}" DIRECTORY)
    set(environment "PATH=${cuda_bin}:$ENV{PATH}" "NVCC_WRAPPER_DEFAULT_COMPILER=${CMAKE_CXX_COMPILER}")
  elseif(backend STREQUAL "hip")
    set(compiler "${KIBU_HIPCC}")
    if(NOT prefixes)
      set(environment "HCC_AMDGPU_TARGET=${architecture}")
    endif()
  endif()

  if(NOT prefixes)
    kibu_fetch_source(trilinos "${KIBU_KOKKOS_ADVICE}" "*/packages/kokkos/*" "*/packages/kokkos-kernels/*")
    set(packages "${KIBU_DEPS_DIR}/source/trilinos/packages")
    set(prefixes "${KIBU_DEPS_DIR}/kokkos-${backend}${architecture}")
    string(TOUPPER ${backend} upper)
    set(options -DKokkos_ENABLE_${upper}=ON)
    if(architecture)
      kibu_kokkos_architecture("${packages}/kokkos" ${architecture} name)
      if(NOT name)
        return()
      endif()
      list(APPEND options -DKokkos_ARCH_${name}=ON)
    endif()
    if(backend STREQUAL "cuda")
      kibu_adapt_kokkos_to_cuda("${packages}/kokkos")
      set(compiler "${packages}/kokkos/bin/nvcc_wrapper")
      list(APPEND options -DKokkos_ENABLE_CUDA_LAMBDA=ON)
    endif()
    set(common PREFIX "${prefixes}" COMPILER "${compiler}" ENVIRONMENT ${environment})
    set(takes "a minute")
    if(backend STREQUAL "openmp")
      set(takes "10 s")
    endif()
    kibu_bootstrap(kokkos SOURCE "${packages}/kokkos" ${common} TAKES ${takes} OPTIONS ${options})
    kibu_bootstrap(kokkos-kernels SOURCE "${packages}/kokkos-kernels" ${common}
                   OPTIONS -DKokkosKernels_ADD_DEFAULT_ETI=OFF -DKokkosKernels_ENABLE_TPL_CUBLAS=OFF
                           -DKokkosKernels_ENABLE_TPL_CUSPARSE=OFF -DKokkosKernels_ENABLE_TPL_CUSOLVER=OFF)
  elseif(backend STREQUAL "cuda")
    find_program(KIBU_NVCC_WRAPPER nvcc_wrapper HINTS ${prefixes} PATH_SUFFIXES bin REQUIRED)
    set(compiler "${KIBU_NVCC_WRAPPER}")
  endif()
  set(${backend}_prefixes "${prefixes}" PARENT_SCOPE)
  set(${backend}_compiler "${compiler}" PARENT_SCOPE)
  set(${backend}_environment "${environment}" PARENT_SCOPE)
endfunction()
