# Each library is the system's copy, or else a download of the version that Debian 12 has.
include(FetchContent)

# Sets `variable` to the folder that holds `file`, which is `folder` within a download.
function(find_library_folder variable)
  cmake_parse_arguments(its "" "FILE;REPOSITORY;TAG;FOLDER" "SUFFIXES" ${ARGN})
  find_path(${variable} "${its_FILE}" PATH_SUFFIXES ${its_SUFFIXES} PATHS /usr /usr/local)
  if(NOT ${variable})
    string(TOLOWER ${variable} name)
    # No such subfolder exists, so the library's own build is not run.
    FetchContent_Declare(${name} GIT_REPOSITORY "https://github.com/${its_REPOSITORY}.git"
                         GIT_TAG ${its_TAG} GIT_SHALLOW ON SOURCE_SUBDIR sources-only)
    FetchContent_MakeAvailable(${name})
    set(${variable} "${${name}_SOURCE_DIR}/${its_FOLDER}" PARENT_SCOPE)
  endif()
endfunction()

find_library_folder(KISSFFT_FOLDER FILE kissfft.hh SUFFIXES kissfft
                    REPOSITORY mborgerding/kissfft TAG 131.1.0 FOLDER .)
find_library_folder(JSON_FOLDER FILE nlohmann/json.hpp
                    REPOSITORY nlohmann/json TAG v3.11.2 FOLDER include)
if(RTSVC_PLUGINS)
  # DPF has no releases of its own. Debian's dpf-source is the copy in this one.
  find_library_folder(DPF_FOLDER FILE distrho/DistrhoPlugin.hpp SUFFIXES share/dpf
                      REPOSITORY DISTRHO/DPF-Plugins TAG v1.6 FOLDER dpf)
endif()
if(RTSVC_TESTS)
  find_library_folder(DOCTEST_FOLDER FILE doctest/doctest.h
                      REPOSITORY doctest/doctest TAG v2.4.9 FOLDER .)
endif()

# A cross compiler may have this machine's two libraries, but none of the headers beside them.
if(CMAKE_CROSSCOMPILING)
  file(COPY "${JSON_FOLDER}/nlohmann" DESTINATION "${PROJECT_BINARY_DIR}/include")
  set(JSON_FOLDER "${PROJECT_BINARY_DIR}/include")
  if(RTSVC_TESTS)
    file(COPY "${DOCTEST_FOLDER}/doctest" DESTINATION "${PROJECT_BINARY_DIR}/include")
    set(DOCTEST_FOLDER "${PROJECT_BINARY_DIR}/include")
  endif()
endif()
