# Compiles each *_kernel.py to an extension module that is installed beside its source.
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}/${PROJECT_NAME}"
  "${PROJECT_NAME}/*_kernel.py")
file(GLOB_RECURSE inlined CONFIGURE_DEPENDS "${PROJECT_NAME}/*.pxd")
foreach(kernel IN LISTS kernels)
  cmake_path(GET kernel PARENT_PATH folder)
  cmake_path(GET kernel STEM name)
  string(MAKE_C_IDENTIFIER "${folder}/${name}" target)
  set(output "${CMAKE_CURRENT_BINARY_DIR}/kernels/${folder}")
  file(MAKE_DIRECTORY "${output}")
  add_custom_command(OUTPUT "${output}/${name}.cpp"
    COMMAND Python3::Interpreter -m cython -3 --cplus
      "${PROJECT_NAME}/${kernel}" -o "${output}/${name}.cpp"
    DEPENDS "${PROJECT_NAME}/${kernel}" ${inlined}
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
    VERBATIM)
  Python3_add_library(${target} MODULE WITH_SOABI "${output}/${name}.cpp")
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY "${output}")
  target_compile_features(${target} PRIVATE cxx_std_20)
  # colcon's default build type does not optimise.
  target_compile_options(${target} PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O2>)
  target_compile_definitions(${target} PRIVATE NDEBUG)
  install(TARGETS ${target} DESTINATION "${package_dir}/${folder}")
endforeach()
