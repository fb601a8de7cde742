# The engine as a static library. The arguments after its name are more options for the compiler.
function(add_engine name)
  set(root "${PROJECT_SOURCE_DIR}/engine")
  # These share their headers, so together they compile in half the time.
  set(joined effect.cpp stream.cpp voice_library.cpp kernels/dispatch.cpp
             store/folders.cpp store/model.cpp store/saved_state.cpp)
  set(apart kernels/vector_code.cpp store/shipped.cpp)
  list(TRANSFORM joined PREPEND "${root}/")
  list(TRANSFORM apart PREPEND "${root}/")
  add_library(${name} STATIC ${joined} ${apart})
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  set_source_files_properties(${apart} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  set_source_files_properties("${root}/store/shipped.cpp" PROPERTIES
    COMPILE_DEFINITIONS "RTSVC_SHIPPED_FOLDER=\"${RTSVC_SHIPPED_FOLDER}\""
    OBJECT_DEPENDS "${RTSVC_SHIPPED_FOLDER}/config.json;${RTSVC_SHIPPED_FOLDER}/model.safetensors")
  set(targets ${name})

  target_compile_definitions(${name} PRIVATE RTSVC_LANES=4)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$")
    foreach(lanes 8 16)
      set(wide ${name}-${lanes}-lanes)
      add_library(${wide} OBJECT "${root}/kernels/vector_code.cpp")
      target_compile_definitions(${wide} PRIVATE RTSVC_LANES=${lanes})
      if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
        # There, GCC cannot align the stack for AVX.
        target_compile_options(${wide} PRIVATE -Wa,-muse-unaligned-vector-move)
      endif()
      target_sources(${name} PRIVATE $<TARGET_OBJECTS:${wide}>)
      list(APPEND targets ${wide})
    endforeach()
  endif()

  foreach(target ${targets})
    target_include_directories(${target} PUBLIC "${root}")
    target_include_directories(${target} SYSTEM PRIVATE "${KISSFFT_FOLDER}" "${JSON_FOLDER}")
    # The first two let loops with a square root or a comparison vectorize. NaN stays NaN.
    target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math ${warnings} ${ARGN})
  endforeach()
  find_package(Threads REQUIRED)
  target_link_libraries(${name} PUBLIC Threads::Threads)
endfunction()
