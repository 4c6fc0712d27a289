# Finds a built INET and its OMNeT++: by INET_ROOT and OMNETPP_ROOT, then by the PATH, then in the home directory.
#
# Sets INET_FOUND, INET_DIR, OMNETPP_DIR, OMNETPP_RUN and INET_SUFFIX, and defines INET::INET.

file(GLOB home_omnetpp LIST_DIRECTORIES true "$ENV{HOME}/omnetpp*")
file(GLOB home_inet LIST_DIRECTORIES true "$ENV{HOME}/inet*")
list(SORT home_omnetpp COMPARE NATURAL ORDER DESCENDING)
list(SORT home_inet COMPARE NATURAL ORDER DESCENDING)

find_program(OMNETPP_CONFIG_TOOL opp_configfilepath)
if(OMNETPP_CONFIG_TOOL)
  cmake_path(GET OMNETPP_CONFIG_TOOL PARENT_PATH omnetpp_bin)
  cmake_path(GET omnetpp_bin PARENT_PATH omnetpp_on_path)
endif()

find_path(OMNETPP_DIR NAMES bin/opp_run_release bin/opp_run_dbg
  HINTS ${OMNETPP_ROOT} $ENV{OMNETPP_ROOT} $ENV{__omnetpp_root_dir} ${omnetpp_on_path} ${home_omnetpp} NO_DEFAULT_PATH)
find_path(INET_DIR NAMES src/libINET${CMAKE_SHARED_LIBRARY_SUFFIX} src/libINET_dbg${CMAKE_SHARED_LIBRARY_SUFFIX}
  HINTS ${INET_ROOT} $ENV{INET_ROOT} ${home_inet} NO_DEFAULT_PATH)

if(INET_DIR)
  file(STRINGS "${INET_DIR}/src/inet/common/INETDefs.h" version_line REGEX "define INET_VERSION ")
  if(version_line MATCHES "0x0?([0-9]+)0([0-9])$")
    set(INET_VERSION "${CMAKE_MATCH_1}.${CMAKE_MATCH_2}")
  endif()
endif()

if(INET_DIR AND INET_VERSION VERSION_LESS INET_FIND_VERSION)
  set(too_old "${INET_DIR}")
  unset(INET_DIR CACHE)
  message(FATAL_ERROR "${too_old} is INET ${INET_VERSION}, which has no clock servos or scheduler groups. Set INET_ROOT "
                      "to INET 4.6 on OMNeT++ 6.2, or pass -DSKEWLINE_WITH_INET=OFF to build without the plugin.")
endif()

include(FindPackageHandleStandardArgs)
find_package_handle_standard_args(INET REQUIRED_VARS INET_DIR OMNETPP_DIR VERSION_VAR INET_VERSION)
if(NOT INET_FOUND)
  return()
endif()

set(debug_library "${INET_DIR}/src/libINET_dbg${CMAKE_SHARED_LIBRARY_SUFFIX}")
set(release_library "${INET_DIR}/src/libINET${CMAKE_SHARED_LIBRARY_SUFFIX}")
if(EXISTS "${debug_library}" AND (CMAKE_BUILD_TYPE STREQUAL "Debug" OR NOT EXISTS "${release_library}"))
  set(INET_SUFFIX "_dbg")
  set(OMNETPP_RUN "${OMNETPP_DIR}/bin/opp_run_dbg")
  set(flags_name CFLAGS_DEBUG)
else()
  if(CMAKE_BUILD_TYPE STREQUAL "Debug")
    message(WARNING "INET has no debug build, so the plugin gets debug information but links INET's release build.")
  endif()
  set(INET_SUFFIX "")
  set(OMNETPP_RUN "${OMNETPP_DIR}/bin/opp_run_release")
  set(flags_name CFLAGS_RELEASE)
endif()

# NDEBUG changes the layout of INET's classes, so the macros must be those of the variant that is linked.
file(STRINGS "${OMNETPP_DIR}/Makefile.inc" flag_lines REGEX "^(${flags_name}|DEFINES) *=")
string(REGEX MATCHALL "-D[^ ;]+" macros "${flag_lines}")

# The trees of expressions are declared among OMNeT++'s sources, and not in its include folder.
add_library(INET::INET SHARED IMPORTED)
set_target_properties(INET::INET PROPERTIES
  IMPORTED_LOCATION "${INET_DIR}/src/libINET${INET_SUFFIX}${CMAKE_SHARED_LIBRARY_SUFFIX}"
  IMPORTED_NO_SONAME TRUE
  INTERFACE_INCLUDE_DIRECTORIES "${INET_DIR}/src;${OMNETPP_DIR}/include;${OMNETPP_DIR}/src"
  INTERFACE_COMPILE_OPTIONS "-UNDEBUG;${macros};-DINET_IMPORT;-DOMNETPPLIBS_IMPORT"
  INTERFACE_COMPILE_FEATURES cxx_std_17
  INTERFACE_LINK_DIRECTORIES "${OMNETPP_DIR}/lib"
  INTERFACE_LINK_LIBRARIES "oppcommon${INET_SUFFIX};oppsim${INET_SUFFIX};oppenvir${INET_SUFFIX}")
