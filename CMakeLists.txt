cmake_minimum_required(VERSION 3.18)
project(gr-otfsnoma LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.9 CONFIG REQUIRED)

set(OTFSNOMA_PYTHON_DIR . CACHE STRING "Where the Python packages go, relative to the prefix")
add_subdirectory(gr-otfsnoma)
