# Builds the Rust crates, and offers the static library as Skewline::Skewline.

find_program(CARGO_EXECUTABLE cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" REQUIRED)
find_package(Threads REQUIRED)

if(PROJECT_IS_TOP_LEVEL)
  set(default_target_dir "${PROJECT_SOURCE_DIR}/target")
else()
  set(default_target_dir "${PROJECT_BINARY_DIR}/cargo")
endif()
set(SKEWLINE_CARGO_TARGET_DIR "${default_target_dir}" CACHE PATH "Where cargo builds")

# The Rust code is optimized in every build type, because runs are long.
set(cargo_output "${SKEWLINE_CARGO_TARGET_DIR}/release")
set(SKEWLINE_ARCHIVE "${PROJECT_BINARY_DIR}/lib/${CMAKE_STATIC_LIBRARY_PREFIX}skewline_ffi${CMAKE_STATIC_LIBRARY_SUFFIX}")
set(SKEWLINE_CLI "${PROJECT_BINARY_DIR}/bin/skewline${CMAKE_EXECUTABLE_SUFFIX}")
set(SKEWLINE_BRIDGE_INCLUDE_DIR "${SKEWLINE_CARGO_TARGET_DIR}/include")
file(MAKE_DIRECTORY "${SKEWLINE_BRIDGE_INCLUDE_DIR}" "${PROJECT_BINARY_DIR}/lib" "${PROJECT_BINARY_DIR}/bin")

set(packages --package skewline-ffi)
set(products "${SKEWLINE_ARCHIVE}")
if(SKEWLINE_BUILD_CLI)
  list(APPEND packages --package skewline)
  list(APPEND products "${SKEWLINE_CLI}")
endif()
foreach(product IN LISTS products)
  cmake_path(GET product FILENAME name)
  list(APPEND copy_products COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${cargo_output}/${name}" "${product}")
endforeach()

add_custom_target(skewline_cargo ALL
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS "SKEWLINE_INCLUDE_DIR=${SKEWLINE_BRIDGE_INCLUDE_DIR}"
          "${CARGO_EXECUTABLE}" build --release --locked --target-dir "${SKEWLINE_CARGO_TARGET_DIR}" ${packages}
  ${copy_products}
  BYPRODUCTS ${products} "${SKEWLINE_BRIDGE_INCLUDE_DIR}/skewline/bridge.h"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)

# The bridge needs the C++ runtime, even in a C program.
set(SKEWLINE_SYSTEM_LIBRARIES Threads::Threads ${CMAKE_DL_LIBS} m "$<IF:$<PLATFORM_ID:Darwin>,c++,stdc++>")

add_library(Skewline::Skewline STATIC IMPORTED GLOBAL)
add_dependencies(Skewline::Skewline skewline_cargo)
set_target_properties(Skewline::Skewline PROPERTIES
  IMPORTED_LOCATION "${SKEWLINE_ARCHIVE}"
  INTERFACE_INCLUDE_DIRECTORIES "${PROJECT_SOURCE_DIR}/rust-core/ffi/include;${SKEWLINE_BRIDGE_INCLUDE_DIR}"
  INTERFACE_LINK_LIBRARIES "${SKEWLINE_SYSTEM_LIBRARIES}")
