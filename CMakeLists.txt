cmake_minimum_required(VERSION 3.25)
project(Skewline VERSION 0.1.0 LANGUAGES C CXX)

option(SKEWLINE_WITH_INET "Build the INET plugin, if OMNeT++ and INET are found" ${PROJECT_IS_TOP_LEVEL})
option(SKEWLINE_BUILD_CLI "Build the skewline command" ${PROJECT_IS_TOP_LEVEL})
option(SKEWLINE_BUILD_TESTS "Register the tests with ctest" ${PROJECT_IS_TOP_LEVEL})

list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")
include(GNUInstallDirs)
include(Cargo)
include(Package)

if(SKEWLINE_WITH_INET)
  find_package(INET 4.6)
  if(INET_FOUND)
    add_subdirectory(cpp-bridge)
  else()
    message(WARNING "OMNeT++ or INET was not found, so the plugin is NOT built and its tests do NOT run. "
                    "Set OMNETPP_ROOT and INET_ROOT; see docs/install.md.")
  endif()
endif()

if(SKEWLINE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(cpp-bridge/tests)
endif()
