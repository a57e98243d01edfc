find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core STABLE_ABI NB_SUPPRESS_WARNINGS binding.cpp inputs.cpp)
set_target_properties(_core PROPERTIES UNITY_BUILD ON)
target_link_libraries(_core PRIVATE kibu fmt::fmt)
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
kibu_require_all_but_python_symbols(_core)
set(package "${CMAKE_BINARY_DIR}/python/kibu")
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${package}" INSTALL_RPATH "$ORIGIN/lib")

if(SKBUILD)
  install(TARGETS _core LIBRARY DESTINATION .)
else() # build/python is importable as it stands
  file(GLOB files CONFIGURE_DEPENDS kibu/*)
  file(MAKE_DIRECTORY "${package}")
  foreach(file IN LISTS files ITEMS "${CMAKE_BINARY_DIR}/bin")
    get_filename_component(name "${file}" NAME)
    file(CREATE_LINK "${file}" "${package}/${name}" SYMBOLIC)
  endforeach()
endif()
