# Defines polypack::polypack. Linking a target to it loads the plugin that matches the compiler.
# The target property POLYPACK_OPTIONS holds that target's options.

if(TARGET polypack::polypack)
  return()
endif()
if(NOT POLYPACK_PLUGIN_DIR)
  get_filename_component(POLYPACK_PLUGIN_DIR "${CMAKE_CURRENT_LIST_DIR}/../.." ABSOLUTE)
endif()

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
    set(lto "$<AND:$<LINK_LANGUAGE:${language}>,$<OR:${by_flag},${by_option},${by_property}>>")
    set_property(TARGET polypack::polypack APPEND PROPERTY INTERFACE_LINK_OPTIONS
      "$<${lto}:-fuse-ld=lld>" "$<${lto}:LINKER:--load-pass-plugin=${plugin}>")
  endforeach()
endfunction()
_polypack_define_target()
