# The three formats. DPF's rules make VST3 and LV2, and CLAP's is made here of the same parts.
add_subdirectory("${DPF_FOLDER}" dpf)

# Nothing from here on is hot, and it compiles in half the time.
add_compile_options($<$<CONFIG:Release>:-O1>)

function(add_plugin name channels)
  set(formats vst3 lv2)
  if(CMAKE_CROSSCOMPILING)
    # An LV2 bundle is described by running the plug-in.
    list(REMOVE_ITEM formats lv2)
  endif()
  dpf_add_plugin(${name} MONOLITHIC TARGETS ${formats}
                 FILES_DSP plugin/wrapper.cpp FILES_UI plugin/window.cpp)
  target_include_directories(${name} PUBLIC plugin)
  target_include_directories(${name} SYSTEM PUBLIC "${DPF_FOLDER}/distrho" "${DPF_FOLDER}/dgl")
  target_compile_definitions(${name} PUBLIC RTSVC_CHANNELS=${channels})
  target_link_libraries(${name} PUBLIC engine)
  target_compile_options(${name}-dsp PRIVATE ${warnings})
  target_compile_options(${name}-ui PRIVATE ${warnings})

  dpf__add_module(${name}-clap)
  dpf__add_plugin_main(${name}-clap clap)
  dpf__add_ui_main(${name}-clap clap ON)
  dpf__set_module_export_list(${name}-clap clap)
  target_link_libraries(${name}-clap PRIVATE ${name}-dsp ${name}-ui)
  set_target_properties(${name}-clap PROPERTIES OUTPUT_NAME ${name} PREFIX "" SUFFIX .clap
                        LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin/$<0:>")

  if(TARGET ${name}-lv2)
    # plugin/lv2_fallbacks.cpp takes the place of DPF's entry point, and calls it.
    target_compile_definitions(${name}-lv2 PRIVATE lv2_descriptor=dpf_lv2_descriptor)
    target_sources(${name}-lv2 PRIVATE plugin/lv2_fallbacks.cpp)
    add_custom_command(TARGET ${name}-lv2 POST_BUILD VERBATIM
      COMMAND "${CMAKE_COMMAND}" "-DFILE=${PROJECT_BINARY_DIR}/bin/${name}.lv2/${name}.ttl"
              -P "${PROJECT_SOURCE_DIR}/cmake/lv2_optional.cmake")
  endif()
endfunction()
