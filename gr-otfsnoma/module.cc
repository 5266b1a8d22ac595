// The extension module, built once per instruction set.
#include "binding.h"

PYBIND11_MODULE(OTFSNOMA_MODULE, module) {
    module.def("cpu_has_avx2", [] {
#ifdef __x86_64__
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
        return false;
#endif
    });
    otfsnoma::bind_channel(module);
    otfsnoma::bind_detection(module);
    otfsnoma::bind_link(module);
}
