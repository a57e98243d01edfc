# The front end. It holds no Kokkos; src/solver is built into modules by cmake/Backends.cmake.
add_library(kibu SHARED)
add_library(kibu::kibu ALIAS kibu)

# A folder, or a few joined by +, is compiled as one unit, which more than halves the time of a first build. Those
# that only steer the work are optimised less, which saves a third of their time.
function(kibu_add_part target level)
  foreach(part IN LISTS ARGN)
    string(REPLACE "+" "/*.cpp;" patterns "${part}/*.cpp")
    string(REGEX MATCH "^[a-z/]*[a-z]" first "${part}")
    string(MAKE_C_IDENTIFIER "${first}" unit)
    file(GLOB sources CONFIGURE_DEPENDS ${patterns})
    list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
    target_sources(${target} PRIVATE ${sources})
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
  target_include_directories(${target} PRIVATE . "${PROJECT_SOURCE_DIR}/include")
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:${level}> -fno-semantic-interposition
                                           -fvisibility-inlines-hidden)
  target_link_libraries(${target} PRIVATE fmt::fmt simdjson::simdjson yaml-cpp::yaml-cpp CLI11::CLI11 ZLIB::ZLIB
                                          Threads::Threads ${CMAKE_DL_LIBS})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()
add_library(kibu_steering OBJECT)
kibu_add_part(kibu_steering -O1 core/platform runtime+runtime/remote io/config study/report study cli)
kibu_add_part(kibu -O2 core/distributions+core/text+core/ranks+core/observables+core/options response+response/*
              io/decoding+io/counts+io/calibration+io/observables+io/writing estimator+estimator/* study/simulation)
target_compile_definitions(kibu_steering PRIVATE KIBU_BUILT_BY_PIP=$<BOOL:${SKBUILD}>)
target_sources(kibu PRIVATE $<TARGET_OBJECTS:kibu_steering>)
target_include_directories(kibu PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
                                       $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
target_compile_features(kibu PUBLIC cxx_std_17)
# Binding its own functions at link time shortens every start.
target_link_options(kibu PRIVATE LINKER:-Bsymbolic-functions LINKER:--exclude-libs,ALL)
kibu_require_all_symbols(kibu)

add_executable(kibu_program cli/main.cpp)
target_link_libraries(kibu_program PRIVATE kibu)
set_target_properties(kibu_program PROPERTIES OUTPUT_NAME kibu)

add_executable(kibu_module_tool runtime/tool/main.cpp runtime/tool/drivers.cpp runtime/tool/server.cpp
                                runtime/module_file.cpp runtime/remote/message.cpp core/platform/files.cpp
                                core/platform/process.cpp)
target_include_directories(kibu_module_tool PRIVATE . "${PROJECT_SOURCE_DIR}/include")
set_target_properties(kibu_module_tool PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(kibu_module_tool PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(kibu_module_tool PRIVATE Threads::Threads ZLIB::ZLIB ${CMAKE_DL_LIBS})
set_target_properties(kibu_module_tool PROPERTIES OUTPUT_NAME kibu-module-tool RUNTIME_OUTPUT_DIRECTORY "${KIBU_MODULE_DIR}")
install(TARGETS kibu_module_tool DESTINATION lib/kibu)

if(KIBU_MPI AND NOT "mpi" IN_LIST kibu_deferred)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
endif()
if(MPI_CXX_FOUND)
  add_library(kibu-mpi MODULE runtime/mpi/mpi_cluster.cpp)
  target_include_directories(kibu-mpi PRIVATE . "${PROJECT_SOURCE_DIR}/include")
  target_link_libraries(kibu-mpi PRIVATE MPI::MPI_CXX)
  kibu_require_all_symbols(kibu-mpi)
  set_target_properties(kibu-mpi PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY "${KIBU_MODULE_DIR}")
  install(TARGETS kibu-mpi DESTINATION lib/kibu)
else()
  message(STATUS "kibu is built without MPI")
endif()
