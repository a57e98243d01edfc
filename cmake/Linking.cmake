# A shared object with a missing symbol would otherwise link, and fail only when a user loads it.
include_guard()
include(CheckLinkerFlag)

function(kibu_require_all_symbols target)
  # Clang leaves a sanitizer's runtime to the program.
  if(NOT (CMAKE_CXX_COMPILER_ID MATCHES "Clang" AND (KIBU_SANITIZE OR KIBU_TESTS)))
    target_link_options(${target} PRIVATE LINKER:--no-undefined)
  endif()
endfunction()

# The same for a nanobind module, whose Python symbols come from the interpreter that loads it.
function(kibu_require_all_but_python_symbols target)
  check_linker_flag(CXX LINKER:--ignore-unresolved-symbol=Py_None KIBU_LINKER_EXCUSES_SYMBOLS)
  if(NOT KIBU_LINKER_EXCUSES_SYMBOLS)
    return()
  endif()
  get_target_property(nanobind ${target} LINK_LIBRARIES)
  list(FILTER nanobind INCLUDE REGEX "^nanobind")
  set(excused "${CMAKE_CURRENT_BINARY_DIR}/${target}-python-symbols.txt")
  add_custom_command(TARGET ${target} PRE_LINK VERBATIM COMMAND_EXPAND_LISTS
    COMMAND "${CMAKE_NM}" --undefined-only $<TARGET_OBJECTS:${target}> $<TARGET_FILE:${nanobind}>
            | sed -n "s/^ *U \\(_*Py\\)/--ignore-unresolved-symbol=\\1/p" > "${excused}")
  target_link_options(${target} PRIVATE "LINKER:@${excused}")
  kibu_require_all_symbols(${target})
endfunction()
