# Finds Python and pybind11. GNU Radio imports only in the Python that it was built for, which need not be
# the first on PATH. -DPython_EXECUTABLE=... overrides the search.

function(find_gnuradio_python)
    file(TO_CMAKE_PATH "$ENV{PATH}" folders)
    foreach(folder IN LISTS folders ITEMS /usr/bin)
        execute_process(COMMAND "${folder}/python3" -c "from gnuradio import gr; import sys; print(sys.executable)"
            RESULT_VARIABLE failed OUTPUT_VARIABLE python OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
        if(NOT failed)
            set(Python_EXECUTABLE "${python}" CACHE FILEPATH "The Python to build and install for")
            return()
        endif()
    endforeach()
    message(WARNING "No python3 on PATH imports GNU Radio, so the blocks will not load. "
        "Install it (sudo apt install gnuradio) and configure in a new build folder.")
endfunction()

# Sets `result` to the folder below the prefix that Python imports from, or else to the customary one.
function(site_packages_in_prefix result)
    execute_process(COMMAND "${Python_EXECUTABLE}" -c [[
import os, site, sys
folders = [os.path.relpath(f, sys.argv[1]) for f in (*site.getsitepackages(), site.getusersitepackages())]
print(next((folder for folder in folders if folder.startswith("lib")), ""), end="")
]] "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE folder)
    if(NOT folder)
        set(folder "lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/site-packages")
        message(STATUS "The otfsnoma command needs no settings. For your own scripts and gnuradio-companion:\n"
            "     export PYTHONPATH=\"${CMAKE_INSTALL_PREFIX}/${folder}\"\n"
            "     export GRC_BLOCKS_PATH=\"${CMAKE_INSTALL_PREFIX}/share/gnuradio/grc/blocks\"")
    endif()
    set(${result} "${folder}" PARENT_SCOPE)
endfunction()

if(NOT SKBUILD AND NOT Python_EXECUTABLE)
    find_gnuradio_python()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

find_package(pybind11 2.9 CONFIG)
if(NOT pybind11_FOUND)
    message(FATAL_ERROR "pybind11 2.9 or later is missing: sudo apt install pybind11-dev")
endif()

if(NOT SKBUILD)
    execute_process(COMMAND "${Python_EXECUTABLE}" -c "import numpy, scipy" RESULT_VARIABLE failed ERROR_QUIET)
    if(failed)
        message(FATAL_ERROR "${Python_EXECUTABLE} lacks NumPy or SciPy: sudo apt install python3-scipy")
    endif()
endif()
