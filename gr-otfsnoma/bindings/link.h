// What the packet link's bindings share.
#pragma once

#include <vector>

#include "bindings/binding.h"
#include "link/whitening.h"

namespace otfsnoma::link {

// An array (antennas, size) whose rows may lie apart, as in a slice of a longer stream.
class AntennaRows {
public:
    AntennaRows(const char* name, const py::buffer& rows, long size) : rows_(name, rows, {kAnySize, size}) {
        require(rows_.size(0) >= 1 && rows_.size(0) <= kMostAntennas, "there must be one to four antennas");
        for (long a = 0; a < rows_.size(0); ++a) starts_.push_back(rows_.data() + a * rows_.rows_apart());
    }

    const std::vector<const Complex*>& starts() const { return starts_; }

private:
    Rows<const Complex> rows_;
    std::vector<const Complex*> starts_;
};

}  // namespace otfsnoma::link
