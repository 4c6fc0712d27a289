file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cc)
add_library(skewline_plugin SHARED ${sources})
target_include_directories(skewline_plugin PRIVATE src)
target_link_libraries(skewline_plugin PRIVATE Skewline::Skewline INET::INET)
target_compile_options(skewline_plugin PRIVATE -Wall -Wextra)
set_target_properties(skewline_plugin PROPERTIES
  OUTPUT_NAME "skewline${INET_SUFFIX}"
  LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib"
  INSTALL_RPATH_USE_LINK_PATH TRUE
  INSTALL_RPATH "${INET_DIR}/src")
# INET's headers take far longer to compile than these modules do.
target_precompile_headers(skewline_plugin PRIVATE <inet/common/packet/Packet.h> <inet/common/ModuleAccess.h>)

# The launcher knows where everything is, so that nothing else has to.
set(launcher_library "${PROJECT_BINARY_DIR}/lib/skewline")
# The IDE finds the release and the debug plugin in one folder. A debug build on a release INET is neither.
if(SKEWLINE_IDE_DIR AND (INET_SUFFIX OR NOT CMAKE_BUILD_TYPE STREQUAL "Debug"))
  add_custom_target(skewline_ide_link ALL
    COMMAND "${CMAKE_COMMAND}" -E create_symlink "$<TARGET_FILE:skewline_plugin>"
            "${SKEWLINE_IDE_DIR}/$<TARGET_FILE_NAME:skewline_plugin>")
  add_dependencies(skewline_ide_link skewline_plugin)
  set(launcher_library "${SKEWLINE_IDE_DIR}/skewline")
endif()
set(launcher_ned "${PROJECT_SOURCE_DIR}/ned")
configure_file(skewline_run.in "${PROJECT_BINARY_DIR}/bin/skewline_run" @ONLY)
set(launcher_library "$here/../${CMAKE_INSTALL_LIBDIR}/skewline")
set(launcher_ned "$here/../${CMAKE_INSTALL_DATADIR}/skewline/ned")
configure_file(skewline_run.in installed/skewline_run @ONLY)

# An ini file can name INET's folder in no other way that the IDE understands.
file(CONFIGURE OUTPUT "${PROJECT_SOURCE_DIR}/simulations/asynchronous-shaper/upstream.inc" @ONLY
  CONTENT "include @INET_DIR@/showcases/tsn/trafficshaping/asynchronousshaper/omnetpp.ini\n")

install(TARGETS skewline_plugin)
install(DIRECTORY "${PROJECT_SOURCE_DIR}/ned" DESTINATION "${CMAKE_INSTALL_DATADIR}/skewline")
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/installed/skewline_run" TYPE BIN)
