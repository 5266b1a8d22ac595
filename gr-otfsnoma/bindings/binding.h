// What the bindings share. Arrays cross through the buffer protocol and outputs are allocated in Python,
// so that one binary serves NumPy 1 and 2.
#pragma once

#include <pybind11/pybind11.h>

#include <complex>
#include <initializer_list>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "core/simd.h"

namespace otfsnoma {

namespace py = pybind11;

namespace channel {
void bind(py::module_& module);
}
namespace coding {
void bind(py::module_& module);
}
namespace detection {
void bind(py::module_& module);
}
namespace link {
void bind(py::module_& module);
void bind_samples(py::module_& module);
}  // namespace link

inline void require(bool condition, const std::string& message) {
    if (!condition) throw std::invalid_argument(message);
}

// While it lives, Python's other threads run, and denormal numbers count as zero.
class Unlocked {
public:
    // For a few `values` the lock is kept, as getting it back from another thread would take longer than the work.
    explicit Unlocked(long values = kFew + 1) {
        if (values > kFew) gil_.emplace();
    }

private:
    static constexpr long kFew = 4096;

    std::optional<py::gil_scoped_release> gil_;
    FlushDenormals flush_;
};

constexpr long kAnySize = -1;

// A checked view of a C-contiguous array, writable unless T is const. Create and destroy it under the GIL.
template <class T>
class Array {
public:
    Array(const char* name, const py::buffer& buffer, std::initializer_list<long> shape)
        : info_(buffer.request(!std::is_const_v<T>)) {
        bool fits = info_.itemsize == sizeof(T) && info_.ndim == long(shape.size());
        long stride = sizeof(T);
        for (long axis = info_.ndim - 1; fits && axis >= 0; --axis) {
            const long wanted = shape.begin()[axis], actual = info_.shape[axis];
            const bool packed = actual == 1 || info_.size == 0 || info_.strides[axis] == stride;
            fits = packed && (wanted == kAnySize || wanted == actual);
            stride *= actual;
        }
        if (!fits) throw std::invalid_argument(std::string(name) + " has the wrong type, shape or layout");
    }

    T* data() const { return static_cast<T*>(info_.ptr); }
    long size(int axis) const { return info_.shape[axis]; }

private:
    py::buffer_info info_;
};

}  // namespace otfsnoma
