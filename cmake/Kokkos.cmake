# Finds or bootstraps a Kokkos and Kokkos Kernels for each back end.
include_guard()
include(Architectures)
include(Bootstrap)
include(OwnKokkos)

function(kibu_replace_in file old new)
  file(READ "${file}" text)
  string(REPLACE "${old}" "${new}" text "${text}")
  file(WRITE "${file}" "${text}")
endfunction()

# Kokkos 3.4 counts on <string> to bring <cstdint>, which ended with g++ 13.
function(kibu_adapt_kokkos_to_new_compilers kokkos)
  if(NOT EXISTS "${kokkos}/includes-cstdint")
    kibu_replace_in("${kokkos}/core/src/impl/Kokkos_Error.hpp" "#include <string>" "#include <cstdint>\n#include <string>")
    file(TOUCH "${kokkos}/includes-cstdint")
  endif()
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
  # Left to itself, nvcc links the runtime statically, and the module then needs only the driver.
  kibu_replace_in("${kokkos}/cmake/Modules/FindTPLCUDA.cmake" "LINK_LIBRARIES CUDA::cuda_driver CUDA::cudart" "")
  file(TOUCH "${kokkos}/adapted")
endfunction()

# Kokkos 3.4 ends at Ampere and MI100, but its device code holds for their successors. They take the place of the
# last entry in its table.
function(kibu_open_kokkos_to_new_gpus kokkos)
  if(EXISTS "${kokkos}/opened" OR NOT EXISTS "${kokkos}/core/src/Cuda/Kokkos_Cuda_Half.hpp")
    return()
  endif()
  set(table "${kokkos}/cmake/kokkos_arch.cmake")
  foreach(function CHECK_CUDA_ARCH CHECK_AMDGPU_ARCH)
    kibu_replace_in("${table}" "FUNCTION(${function} ARCH FLAG)"
                    "FUNCTION(${function} ARCH FLAG)\nIF(KIBU_NEW_GPU)\nSET(FLAG \${KIBU_NEW_GPU})\nENDIF()")
  endforeach()
  # Without this, every team launch on a newer GPU throws. 8 KiB is their smallest share of shared memory too.
  set(deduction "${kokkos}/core/src/Cuda/Kokkos_Cuda_BlockSize_Deduction.hpp")
  kibu_replace_in("${deduction}" "switch (compute_capability) {" "switch (std::min(compute_capability, 86)) {")
  file(TOUCH "${kokkos}/opened")
endfunction()

# The options that make Kokkos build for the first of the architectures; nothing, and a message, if it cannot.
# Its macro suits the later ones too: Kokkos 3.4 tells apart only those before Pascal, and Kernels only in SpGEMM.
function(kibu_architecture_options kokkos backend architectures result)
  list(GET architectures 0 architecture)
  file(STRINGS "${kokkos}/cmake/kokkos_arch.cmake" lines REGEX "_ARCH\\([A-Z0-9_]+ +${architecture}\\)")
  string(TOUPPER ${backend} upper)
  set(${result} "" PARENT_SCOPE)
  set(known "")
  if(backend STREQUAL "cuda")
    kibu_architectures_of_nvcc(known)
  endif()
  set(unknown ${architectures})
  list(REMOVE_ITEM unknown "" ${known})
  if(known AND unknown)
    list(JOIN known ", " known)
    list(JOIN unknown ", " unknown)
    set(problem "${KIBU_NVCC} builds for ${known}, not for ${unknown}. Install a CUDA toolkit that supports \
the GPU, and build again with -DKIBU_NVCC=THAT/bin/nvcc.")
  elseif(lines MATCHES "_ARCH\\(([A-Z0-9_]+) ")
    set(${result} -DKokkos_ARCH_${CMAKE_MATCH_1}=ON PARENT_SCOPE)
  elseif(EXISTS "${kokkos}/opened" AND backend STREQUAL "cuda")
    set(${result} -DKokkos_ARCH_AMPERE86=ON -DKIBU_NEW_GPU=${architecture} PARENT_SCOPE)
  elseif(EXISTS "${kokkos}/opened" AND architecture STREQUAL "gfx90a")
    set(${result} -DKokkos_ARCH_VEGA908=ON -DKIBU_NEW_GPU=${architecture} PARENT_SCOPE)
  else()
    set(variants "+rocm amdgpu_target=${architecture}")
    if(backend STREQUAL "cuda")
      string(REPLACE "sm_" "+cuda+wrapper cuda_arch=" variants "${architecture}")
    endif()
    set(problem "The distribution's Kokkos cannot build for ${architecture}. With a toolchain that supports the GPU \
(ROCm 6 or newer for MI300 and Radeon), run
  spack install kokkos-kernels ^kokkos+pic${variants}
  scripts/build --backends openmp,${backend} --${backend}-arch ${architecture} \
\"-DKIBU_${upper}_KOKKOS=$(spack location -i kokkos)\;$(spack location -i kokkos-kernels)\"")
  endif()
  if(problem AND KIBU_BACKENDS MATCHES "^(auto|usable)$") # the CPU module is still worth having
    message(WARNING "The ${backend} module is not built. " ${problem})
  elseif(problem)
    message(FATAL_ERROR ${problem})
  endif()
endfunction()

# Sets `kokkos` and `kernels` to the folders of their package files, and `compiler`, `language` and `environment`
# for building that back end's module. `kokkos` is empty if there is none for the architectures. A user's own Kokkos
# for CUDA replaces `architectures` with its own.
function(kibu_provide_kokkos backend architectures)
  kibu_own_kokkos(${backend})
  set(compiler "${CMAKE_CXX_COMPILER}")
  set(language CXX)
  set(environment "")
  if(backend STREQUAL "cuda")
    get_filename_component(cuda_bin "${KIBU_NVCC}" DIRECTORY)
    set(environment "PATH=${cuda_bin}:$ENV{PATH}" "NVCC_WRAPPER_DEFAULT_COMPILER=${CMAKE_CXX_COMPILER}")
    if(kokkos)
      kibu_cuda_architecture_of_kokkos("${kokkos}" architectures)
    endif()
    kibu_environment_for_architectures("${architectures}" further)
    list(PREPEND environment ${further})
  elseif(backend STREQUAL "hip")
    set(compiler "${KIBU_HIPCC}")
    if(NOT kokkos)
      set(environment "HCC_AMDGPU_TARGET=${architectures}")
    endif()
  endif()

  if(NOT kokkos)
    kibu_bootstrap_kokkos(${backend} "${architectures}")
  elseif(NOT backend STREQUAL "openmp")
    kibu_compiler_of_kokkos("${kokkos}" "${compiler}")
  endif()
  foreach(name kokkos kernels compiler language environment architectures)
    set(${name} "${${name}}" PARENT_SCOPE)
  endforeach()
endfunction()

# Builds the distribution's with `compiler` and `environment`, and sets `kokkos`, `kernels` and `compiler`.
function(kibu_bootstrap_kokkos backend architectures)
  kibu_fetch_source(trilinos "${KIBU_KOKKOS_ADVICE}" "*/packages/kokkos/*" "*/packages/kokkos-kernels/*")
  set(packages "${KIBU_DEPS_DIR}/source/trilinos/packages")
  list(JOIN architectures "" suffix)
  set(prefix "${KIBU_DEPS_DIR}/kokkos-${backend}${suffix}")
  set(options "")
  set(takes "10 s")
  kibu_adapt_kokkos_to_new_compilers("${packages}/kokkos")
  if(architectures)
    kibu_open_kokkos_to_new_gpus("${packages}/kokkos")
    kibu_architecture_options("${packages}/kokkos" ${backend} "${architectures}" options)
    if(NOT options)
      return()
    endif()
    set(takes "a minute for each architecture")
  endif()
  string(TOUPPER ${backend} upper)
  list(APPEND options -DKokkos_ENABLE_${upper}=ON)
  if(backend STREQUAL "cuda")
    kibu_adapt_kokkos_to_cuda("${packages}/kokkos")
    set(compiler "${packages}/kokkos/bin/nvcc_wrapper")
    list(APPEND options -DKokkos_ENABLE_CUDA_LAMBDA=ON)
  endif()
  set(common PREFIX "${prefix}" COMPILER "${compiler}" ENVIRONMENT ${environment})
  kibu_bootstrap(kokkos SOURCE "${packages}/kokkos" ${common} TAKES ${takes} OPTIONS ${options})
  kibu_bootstrap(kokkos-kernels SOURCE "${packages}/kokkos-kernels" ${common}
                 OPTIONS "-DKokkos_DIR=${prefix}/lib/cmake/Kokkos" -DKokkosKernels_ADD_DEFAULT_ETI=OFF
                         -DKokkosKernels_ENABLE_TPL_CUBLAS=OFF -DKokkosKernels_ENABLE_TPL_CUSPARSE=OFF
                         -DKokkosKernels_ENABLE_TPL_CUSOLVER=OFF)
  set(kokkos "${prefix}/lib/cmake/Kokkos" PARENT_SCOPE)
  set(kernels "${prefix}/lib/cmake/KokkosKernels" PARENT_SCOPE)
  set(compiler "${compiler}" PARENT_SCOPE)
endfunction()
