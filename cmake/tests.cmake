# ctest tries out a staged install, with system packages only. The full suite is scripts/test.

set(stage "${PROJECT_BINARY_DIR}/stage")
set(staged "${stage}${CMAKE_INSTALL_PREFIX}")

add_test(NAME clean COMMAND "${CMAKE_COMMAND}" -E rm -rf "${stage}")
# Naming the component leaves install_manifest.txt, which uninstall reads, to the real install.
add_test(NAME stage COMMAND "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}" --component Unspecified)
set_tests_properties(stage PROPERTIES ENVIRONMENT "DESTDIR=${stage}" DEPENDS clean)
set_tests_properties(clean stage PROPERTIES FIXTURES_SETUP staged)

add_test(NAME doctor COMMAND "${staged}/bin/otfsnoma" doctor)
add_test(NAME demo COMMAND "${staged}/bin/otfsnoma" demo)
add_test(NAME example
    COMMAND grcc --run --output "${stage}" "${staged}/share/gnuradio/examples/otfsnoma/two_users.grc")
# grcc reports success even if the flowgraph crashes.
set_tests_properties(example PROPERTIES
    PASS_REGULAR_EXPRESSION "User 2: 500 frames, BER (0\\.00e\\+00|[0-9.]+e-0[4-9])"
    ENVIRONMENT "PYTHONPATH=${stage}${packages};GRC_BLOCKS_PATH=${staged}/share/gnuradio/grc/blocks")
set_tests_properties(doctor demo example PROPERTIES FIXTURES_REQUIRED staged TIMEOUT 300)
