// The extension module, built once per instruction set.
#include "bindings/binding.h"

PYBIND11_MODULE(OTFSNOMA_MODULE, module) {
    module.def("cpu_has_avx2", [] {
#ifdef __x86_64__
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
        return false;
#endif
    });
    otfsnoma::channel::bind(module);
    otfsnoma::coding::bind(module);
    otfsnoma::detection::bind(module);
    otfsnoma::link::bind(module);
    otfsnoma::link::bind_samples(module);
}
