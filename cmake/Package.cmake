# What `cmake --install` gives, apart from the plugin.

include(CMakePackageConfigHelpers)

set(config_dir "${CMAKE_INSTALL_LIBDIR}/cmake/Skewline")
cmake_path(GET SKEWLINE_ARCHIVE FILENAME archive_name)
configure_package_config_file(cmake/SkewlineConfig.cmake.in SkewlineConfig.cmake
  INSTALL_DESTINATION "${config_dir}"
  PATH_VARS CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(SkewlineConfigVersion.cmake COMPATIBILITY AnyNewerVersion)

install(FILES "${PROJECT_BINARY_DIR}/SkewlineConfig.cmake" "${PROJECT_BINARY_DIR}/SkewlineConfigVersion.cmake"
  DESTINATION "${config_dir}")
install(FILES "${SKEWLINE_ARCHIVE}" TYPE LIB)
install(FILES rust-core/ffi/include/skewline.h TYPE INCLUDE)
install(FILES "${SKEWLINE_BRIDGE_INCLUDE_DIR}/skewline/bridge.h" DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}/skewline")
if(SKEWLINE_BUILD_CLI)
  install(PROGRAMS "${SKEWLINE_CLI}" TYPE BIN)
endif()
