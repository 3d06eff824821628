# Defines polypack::polypack. Linking a target to it loads the plugin that matches the compiler.
# The target property POLYPACK_OPTIONS holds that target's options.

if(TARGET polypack::polypack)
  return()
endif()
if(NOT POLYPACK_PLUGIN_DIR)
  get_filename_component(POLYPACK_PLUGIN_DIR "${CMAKE_CURRENT_LIST_DIR}/../.." ABSOLUTE)
endif()

# The OpenMP runtime for threads=auto. Without one, the linker's error says what is missing.
function(_polypack_find_runtime compiler result)
  set(${result} "-lpolypack-threads-need-the-OpenMP-runtime-libomp" PARENT_SCOPE)
  foreach(name libomp.so.5 libomp.so)
    execute_process(COMMAND "${compiler}" -print-file-name=${name}
      OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(IS_ABSOLUTE "${path}" AND EXISTS "${path}")
      set(${result} "${path}" PARENT_SCOPE)
    endif()
  endforeach()
endfunction()

# Generator expressions see only the options of the target that is linked. A library that is built with
# threads and is not linked itself must hand the runtime on.
function(_polypack_hand_on_runtime folder)
  get_property(targets DIRECTORY "${folder}" PROPERTY BUILDSYSTEM_TARGETS)
  get_property(runtime GLOBAL PROPERTY _POLYPACK_RUNTIME)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    get_target_property(options ${target} POLYPACK_OPTIONS)
    if(runtime AND type MATCHES "^(STATIC|OBJECT)_LIBRARY$" AND options MATCHES "threads=a")
      set_property(TARGET ${target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES "${runtime}")
    endif()
  endforeach()
  get_property(folders DIRECTORY "${folder}" PROPERTY SUBDIRECTORIES)
  foreach(inner IN LISTS folders)
    _polypack_hand_on_runtime("${inner}")
  endforeach()
endfunction()

function(_polypack_define_target)
  add_library(polypack::polypack INTERFACE IMPORTED GLOBAL)
  set(settings "$<TARGET_PROPERTY:POLYPACK_OPTIONS>")
  set(flag "-Xclang -mllvm -Xclang -polypack=")
  string(TOUPPER "${CMAKE_BUILD_TYPE}" configuration)
  foreach(language C CXX)
    if(NOT CMAKE_${language}_COMPILER_LOADED)
      continue()
    endif()
    set(compiler "${CMAKE_${language}_COMPILER_ID} ${CMAKE_${language}_COMPILER_VERSION}")
    string(REGEX MATCH "^Clang ([0-9]+)" is_clang "${compiler}")
    set(plugin "${POLYPACK_PLUGIN_DIR}/libpolypack-${CMAKE_MATCH_1}.so")
    if(NOT is_clang OR NOT EXISTS "${plugin}")
      message(WARNING "polypack has no plugin for the ${language} compiler, ${compiler}, so "
        "${language} is compiled without it. It supports clang 19 and 22.")
      continue()
    endif()
    set(compiling "$<COMPILE_LANGUAGE:${language}>")
    set_property(TARGET polypack::polypack APPEND PROPERTY INTERFACE_COMPILE_OPTIONS
      "$<${compiling}:-fpass-plugin=${plugin}>"
      "$<${compiling}:-fplugin=${plugin}>"
      "$<$<AND:${compiling},$<BOOL:${settings}>>:SHELL:${flag}$<JOIN:${settings}, ${flag}>>")

    set(by_flag 0)
    if("${CMAKE_${language}_FLAGS} ${CMAKE_${language}_FLAGS_${configuration}}" MATCHES "-flto")
      set(by_flag 1)
    endif()
    set(by_option "$<BOOL:$<FILTER:$<TARGET_PROPERTY:COMPILE_OPTIONS>,INCLUDE,^-flto>>")
    set(by_property "$<BOOL:$<TARGET_PROPERTY:INTERPROCEDURAL_OPTIMIZATION>>")
    # The property for a configuration overrides the general one.
    set(own "$<TARGET_PROPERTY:INTERPROCEDURAL_OPTIMIZATION_$<UPPER_CASE:$<CONFIG>>>")
    set(by_property "$<IF:$<STREQUAL:${own},>,${by_property},$<BOOL:${own}>>")
    set(lto "$<AND:$<LINK_LANGUAGE:${language}>,$<OR:${by_flag},${by_option},${by_property}>>")
    set_property(TARGET polypack::polypack APPEND PROPERTY INTERFACE_LINK_OPTIONS
      "$<${lto}:-fuse-ld=lld>" "$<${lto}:LINKER:--load-pass-plugin=${plugin}>")

    _polypack_find_runtime("${CMAKE_${language}_COMPILER}" runtime)
    set_property(GLOBAL PROPERTY _POLYPACK_RUNTIME "${runtime}")
    set(threads "$<BOOL:$<FILTER:${settings},INCLUDE,^threads=a>>")
    if("$ENV{POLYPACK_OPTIONS}" MATCHES "threads=a")
      set(threads "$<NOT:$<BOOL:$<FILTER:${settings},INCLUDE,^threads=off>>>")
    endif()
    set_property(TARGET polypack::polypack APPEND PROPERTY INTERFACE_LINK_LIBRARIES
      "$<$<AND:$<LINK_LANGUAGE:${language}>,${threads}>:${runtime}>")
  endforeach()
endfunction()
_polypack_define_target()
cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL _polypack_hand_on_runtime "${CMAKE_SOURCE_DIR}")
