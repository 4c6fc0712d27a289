find_package(Python3 3.11 COMPONENTS Interpreter REQUIRED)

# Each Python file is one test, so that ctest can run them side by side.
function(add_python_test file)
  cmake_path(GET file STEM module)
  cmake_path(GET file PARENT_PATH folder)
  string(REPLACE "test_" "" name "${module}")
  add_test(NAME "${name}" COMMAND Python3::Interpreter -B -m unittest --verbose "${module}" WORKING_DIRECTORY "${folder}")
  set_tests_properties("${name}" PROPERTIES ENVIRONMENT "SKEWLINE_ROOT=${PROJECT_BINARY_DIR};CMAKE=${CMAKE_COMMAND}" ${ARGN})
endfunction()

add_python_test("${CMAKE_CURRENT_SOURCE_DIR}/test_package.py" LABELS package)
if(SKEWLINE_BUILD_CLI)
  add_python_test("${PROJECT_SOURCE_DIR}/rust-core/cli/tests/browser/test_report.py" SKIP_REGULAR_EXPRESSION "NOT RUN: .*\nOK")
endif()

file(GLOB inet_tests CONFIGURE_DEPENDS inet/test_*.py)
foreach(file IN LISTS inet_tests)
  if(TARGET skewline_plugin AND SKEWLINE_BUILD_CLI)
    add_python_test("${file}" LABELS inet SKIP_REGULAR_EXPRESSION "NOT RUN: .*\nOK")
  else()
    add_python_test("${file}" LABELS inet DISABLED TRUE)
  endif()
endforeach()
