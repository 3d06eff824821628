# For FetchContent and add_subdirectory: builds the plugin for the parent project's compiler while
# configuring, and defines polypack::polypack. polypack itself is built by the Makefile.
cmake_minimum_required(VERSION 3.19)
project(polypack LANGUAGES NONE)

set(POLYPACK_PLUGIN_DIR "${CMAKE_CURRENT_BINARY_DIR}/lib")
foreach(language C CXX)
  if("${CMAKE_${language}_COMPILER_ID} ${CMAKE_${language}_COMPILER_VERSION}" MATCHES "^Clang (19|22)\\.")
    message(STATUS "Building the polypack plugin for LLVM ${CMAKE_MATCH_1}")
    execute_process(
      COMMAND make plugins "LLVM=${CMAKE_MATCH_1}" "BUILD=${CMAKE_CURRENT_BINARY_DIR}"
      WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}" RESULT_VARIABLE failed)
    if(failed)
      message(FATAL_ERROR "The polypack plugin could not be built; the cause is shown above.")
    endif()
  endif()
endforeach()
include(cmake/polypackConfig.cmake)
