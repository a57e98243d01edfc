# What `cmake --install` lays down, for find_package(kibu).
include(CMakePackageConfigHelpers)

# The iteration for users' own operators is header-only, and takes the Kokkos of whoever includes it.
add_library(kibu_iteration INTERFACE)
add_library(kibu::iteration ALIAS kibu_iteration)
set_target_properties(kibu_iteration PROPERTIES EXPORT_NAME iteration)
target_include_directories(kibu_iteration INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_features(kibu_iteration INTERFACE cxx_std_17)

# CMake would otherwise pad their library paths with empty entries, which the loader takes for the current folder.
foreach(target kibu kibu_program kibu_module_tool kibu-mpi)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES BUILD_WITH_INSTALL_RPATH ON)
  endif()
endforeach()
install(TARGETS kibu kibu_iteration EXPORT kibu LIBRARY DESTINATION lib)
install(TARGETS kibu_program DESTINATION bin)
install(DIRECTORY include/kibu DESTINATION include)
install(EXPORT kibu NAMESPACE kibu:: FILE kibuConfig.cmake DESTINATION lib/cmake/kibu)
write_basic_package_version_file(kibuConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${CMAKE_BINARY_DIR}/kibuConfigVersion.cmake" DESTINATION lib/cmake/kibu)

# Libraries that were built here are linked statically, so their licences travel with kibu.
file(GLOB licences RELATIVE "${KIBU_DEPS_DIR}/source" "${KIBU_DEPS_DIR}/source/*/LICENSE*"
     "${KIBU_DEPS_DIR}/source/trilinos/packages/*/LICENSE" "${KIBU_DEPS_DIR}/source/zlib/README")
foreach(licence IN LISTS licences)
  string(REGEX MATCH "[^/]+/[^/]+$" short "${licence}")
  get_filename_component(library "${short}" DIRECTORY)
  install(FILES "${KIBU_DEPS_DIR}/source/${licence}" DESTINATION share/doc/kibu/${library})
endforeach()

# nanobind is part of the Python module. Its copy of robin_map has a licence only at the top of each header.
if(SKBUILD)
  file(GLOB licences "${nanobind_DIR}/../../nanobind-*.dist-info/licenses/LICENSE"
       "${nanobind_DIR}/../../nanobind-*.dist-info/LICENSE")
  install(FILES ${licences} DESTINATION share/doc/kibu/nanobind)
  set(header "${nanobind_DIR}/../ext/robin_map/include/tsl/robin_map.h")
  if(EXISTS "${header}") # a distribution's nanobind uses the system's
    file(READ "${header}" text)
    string(REGEX MATCH "^/\\*[^#]*\\*/\n" notice "${text}")
    string(REGEX REPLACE "(/\\*\\*)?\n \\*[ /]?" "\n" notice "${notice}")
    file(WRITE "${CMAKE_BINARY_DIR}/robin_map/LICENSE" "${notice}")
    install(DIRECTORY "${CMAKE_BINARY_DIR}/robin_map" DESTINATION share/doc/kibu)
  endif()
endif()
