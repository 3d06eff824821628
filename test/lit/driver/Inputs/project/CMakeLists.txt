cmake_minimum_required(VERSION 3.19)
project(user C)
if(REPOSITORY)
  include(FetchContent)
  # The clone has the sources that were just built. Old dates let cargo use that work again.
  FetchContent_Declare(polypack GIT_REPOSITORY ${REPOSITORY} GIT_TAG main
    PATCH_COMMAND sh -c "find . -name .git -prune -o -print0 | xargs -0 touch -t 200001010000")
  FetchContent_MakeAvailable(polypack)
else()
  find_package(polypack 0.1 REQUIRED)
endif()

foreach(name packed exempt whole)
  add_executable(${name} ${SOURCE})
  target_link_libraries(${name} PRIVATE polypack::polypack)
endforeach()
set_target_properties(exempt PROPERTIES POLYPACK_OPTIONS "order=hot;linearize=off")
set_target_properties(whole PROPERTIES INTERPROCEDURAL_OPTIMIZATION ON)

add_executable(threaded ${SOURCE})
target_link_libraries(threaded PRIVATE polypack::polypack)
set_target_properties(threaded PROPERTIES POLYPACK_OPTIONS "threads=auto")

# The program that links this library does not know of its threads.
add_library(kernels STATIC ${SOURCE})
target_link_libraries(kernels PRIVATE polypack::polypack)
set_target_properties(kernels PROPERTIES POLYPACK_OPTIONS "threads=always")
file(TOUCH ${CMAKE_BINARY_DIR}/empty.c)
add_executable(through_library ${CMAKE_BINARY_DIR}/empty.c)
target_link_libraries(through_library PRIVATE kernels)
