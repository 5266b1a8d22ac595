// What the bindings share. Arrays cross through the buffer protocol and outputs are allocated in Python,
// so that one binary serves NumPy 1 and 2.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <complex>
#include <initializer_list>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "core/simd.h"

namespace otfsnoma {

namespace py = pybind11;

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

// While it lives, Python's other threads run, and denormal numbers count as zero.
class Unlocked {
public:
    // For a few `values` the lock is kept, as getting it back from another thread would take longer than the work.
    explicit Unlocked(long values = kFew + 1) {
        if (values <= kFew) return;
        gil_.emplace();
        held_until_ = Clock::time_point{};
    }

    // The Python between two kernels is over sooner than a thread that sleeps on the lock is woken. So if another
    // thread has just come out of a kernel, this one stays awake until that enters its next, or for kPatience.
    ~Unlocked() {
        while (gil_) {
            Clock::time_point until = held_until_, now = Clock::now();
            if (now > until && held_until_.compare_exchange_weak(until, now + kPatience)) return;
        }
    }

private:
    using Clock = std::chrono::steady_clock;
    static constexpr long kFew = 4096;
    static constexpr std::chrono::microseconds kPatience{150};
    static inline std::atomic<Clock::time_point> held_until_{};

    std::optional<py::gil_scoped_release> gil_;
    FlushDenormals flush_;
};

constexpr long kAnySize = -1;

// A checked view of a C-contiguous array, writable unless T is const. Create and destroy it under the GIL.
// With kRowsApart it has two axes, and may be some columns of a wider array.
template <class T, bool kRowsApart = false>
class Array {
public:
    Array(const char* name, const py::buffer& buffer, std::initializer_list<long> shape) {
        if (PyObject_GetBuffer(buffer.ptr(), view_.get(), std::is_const_v<T> ? PyBUF_STRIDED_RO : PyBUF_STRIDED))
            throw py::error_already_set();
        const auto matches = [](long wanted, long actual) { return wanted == kAnySize || wanted == actual; };
        if (view_->itemsize != sizeof(T) ||
            !std::equal(shape.begin(), shape.end(), view_->shape, view_->shape + view_->ndim, matches) ||
            !(kRowsApart ? has_packed_rows() : PyBuffer_IsContiguous(view_.get(), 'C')))
            throw std::invalid_argument(std::string(name) + " has the wrong type, shape or layout");
    }

    T* data() const { return static_cast<T*>(view_->buf); }
    long size(int axis) const { return view_->shape[axis]; }
    long rows_apart() const { return view_->strides[0] / long(sizeof(T)); }

private:
    bool has_packed_rows() const {
        return view_->strides[0] % long(sizeof(T)) == 0 && (size(1) < 2 || view_->strides[1] == sizeof(T));
    }

    // py::buffer_info would take four allocations, and have NumPy spell out the type.
    struct Release {
        void operator()(Py_buffer* view) const { PyBuffer_Release(view), delete view; }
    };
    std::unique_ptr<Py_buffer, Release> view_{new Py_buffer{}};
};

template <class T>
using Rows = Array<T, true>;

// An array of floats, or None.
class OptionalFloats {
public:
    OptionalFloats(const char* name, const py::handle& values, long size) {
        if (!values.is_none()) array_ = Array<const float>(name, py::reinterpret_borrow<py::buffer>(values), {size});
    }
    const float* data() const { return array_ ? array_->data() : nullptr; }

private:
    std::optional<Array<const float>> array_;
};

}  // namespace otfsnoma
