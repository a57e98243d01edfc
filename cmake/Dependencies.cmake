# The front end's libraries: the system's where present, otherwise static builds of the source packages.
include(Bootstrap)

option(KIBU_BUNDLE_DEPENDENCIES "Link the front end's libraries statically, as a wheel needs" OFF)

set(kibu_uses_system_libraries TRUE)
if(KIBU_BUNDLE_DEPENDENCIES AND EXISTS /usr/bin/apt-get) # without apt there is nothing to bundle from
  set(kibu_uses_system_libraries FALSE)
endif()

macro(kibu_dependency name source_package)
  if(kibu_uses_system_libraries)
    find_package(${name} CONFIG QUIET)
  endif()
  if(NOT ${name}_FOUND)
    kibu_fetch_source(${source_package} "Install ${name} and add it to CMAKE_PREFIX_PATH.")
    kibu_bootstrap(${name} SOURCE "${KIBU_DEPS_DIR}/source/${source_package}" PREFIX "${KIBU_DEPS_DIR}/libraries"
                   COMPILER "${CMAKE_CXX_COMPILER}" OPTIONS -DCMAKE_CXX_VISIBILITY_PRESET=hidden ${ARGN})
    unset(${name}_DIR CACHE)
    find_package(${name} CONFIG REQUIRED PATHS "${KIBU_DEPS_DIR}/libraries" NO_DEFAULT_PATH)
  endif()
endmacro()

kibu_dependency(fmt fmtlib -DFMT_TEST=OFF -DFMT_DOC=OFF)
kibu_dependency(simdjson simdjson -DSIMDJSON_DEVELOPER_MODE=OFF)
kibu_dependency(yaml-cpp yaml-cpp -DYAML_CPP_BUILD_TESTS=OFF -DYAML_CPP_BUILD_TOOLS=OFF -DYAML_CPP_INSTALL=ON
                -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0)
kibu_dependency(CLI11 cli11 -DCLI11_BUILD_TESTS=OFF -DCLI11_BUILD_EXAMPLES=OFF -DCLI11_BUILD_DOCS=OFF)
if(NOT TARGET yaml-cpp::yaml-cpp) # named so from 0.8
  add_library(yaml-cpp::yaml-cpp ALIAS yaml-cpp)
endif()

find_package(Threads REQUIRED)
if(kibu_uses_system_libraries)
  find_package(ZLIB QUIET)
endif()
if(NOT ZLIB_FOUND)
  # zlib's own build always makes a shared library too; its few C files are simpler to compile here.
  enable_language(C)
  kibu_fetch_source(zlib "Install zlib and add it to CMAKE_PREFIX_PATH.")
  set(zlib_sources adler32.c crc32.c inffast.c inflate.c inftrees.c zutil.c)
  list(TRANSFORM zlib_sources PREPEND "${KIBU_DEPS_DIR}/source/zlib/")
  add_library(kibu_zlib STATIC ${zlib_sources})
  set_target_properties(kibu_zlib PROPERTIES C_VISIBILITY_PRESET hidden)
  target_include_directories(kibu_zlib SYSTEM PUBLIC "${KIBU_DEPS_DIR}/source/zlib")
  add_library(ZLIB::ZLIB ALIAS kibu_zlib)
endif()
