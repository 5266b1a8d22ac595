// Bindings of the link kernels.
#include "binding.h"

namespace otfsnoma {

void bind_link(py::module_&) {}

}  // namespace otfsnoma
