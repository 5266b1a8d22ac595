# The kernels are compiled once per instruction set; otfsnoma._kernels picks one at import.

set(OTFSNOMA_KERNEL_DIR "${CMAKE_CURRENT_BINARY_DIR}" CACHE PATH "Where the built extensions are put")
option(OTFSNOMA_SANITIZE "Build the kernels with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

find_package(Threads REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)

function(add_kernels name)
    pybind11_add_module(${name} NO_EXTRAS ${sources})
    target_include_directories(${name} PRIVATE .)
    target_compile_features(${name} PRIVATE cxx_std_17)
    target_compile_definitions(${name} PRIVATE OTFSNOMA_MODULE=${name})
    # -Wpsabi remarks on how vectors are passed, though none leaves the module.
    target_compile_options(${name} PRIVATE -Wall -Wextra -Wno-psabi -ffp-contract=fast -fno-math-errno ${ARGN})
    target_link_libraries(${name} PRIVATE Threads::Threads)
    # Both modules can be loaded at once, so neither may export an inline function to the other.
    set_target_properties(${name} PROPERTIES
        CXX_VISIBILITY_PRESET hidden
        VISIBILITY_INLINES_HIDDEN ON
        UNITY_BUILD_BATCH_SIZE 0
        LIBRARY_OUTPUT_DIRECTORY "${OTFSNOMA_KERNEL_DIR}")
    # It saves each file two seconds, but a compiler cache cannot store such a build.
    if(NOT CMAKE_CXX_COMPILER_LAUNCHER AND NOT CMAKE_UNITY_BUILD)
        target_precompile_headers(${name} PRIVATE <pybind11/pybind11.h> <complex>)
    endif()
    if(OTFSNOMA_SANITIZE)
        target_compile_options(${name} PRIVATE -O1 -fsanitize=address,undefined -fno-sanitize-recover=all)
        target_link_options(${name} PRIVATE -fsanitize=address,undefined)
    endif()
    install(TARGETS ${name} LIBRARY DESTINATION "${OTFSNOMA_PYTHON_DIR}/otfsnoma/_kernels")
endfunction()

add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    # GCC otherwise copies a pair of vectors in halves, and the next load of a whole one stalls.
    include(CheckCXXCompilerFlag)
    check_cxx_compiler_flag(-mmove-max=256 OTFSNOMA_WHOLE_MOVES)
    if(OTFSNOMA_WHOLE_MOVES)
        set(whole_moves -mmove-max=256 -mstore-max=256)
    endif()
    add_kernels(avx2 -mavx2 -mfma ${whole_moves})
endif()
